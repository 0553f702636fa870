//! Runs on `rcsp devnet` every end-to-end test that is not about the node itself.

fn main() -> std::process::ExitCode {
    e2e_tests::Suite::Devnet.run()
}
