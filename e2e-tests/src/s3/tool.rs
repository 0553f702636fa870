//! The S3 clients, as they are found on `PATH`.

use std::{
    env,
    ffi::OsStr,
    process::{Command, Stdio},
};

#[derive(Clone, Copy, Debug)]
pub enum Tool {
    Restic,
    Rclone,
    Boto3,
}

/// A program that knows nothing of this user's settings, proxies or keys, and looks for none on the network.
pub fn isolated(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", env::var_os("PATH").unwrap_or_default()).stdin(Stdio::null());
    command.env("AWS_EC2_METADATA_DISABLED", "true");
    command
}

impl Tool {
    pub fn command(self) -> Command {
        isolated(match self {
            Tool::Restic => "restic",
            Tool::Rclone => "rclone",
            Tool::Boto3 => "python3",
        })
    }

    pub fn is_installed(self) -> bool {
        let arguments: &[&str] = match self {
            Tool::Restic | Tool::Rclone => &["version"],
            Tool::Boto3 => &["-s", "-c", "import boto3"],
        };
        self.command().args(arguments).output().is_ok_and(|output| output.status.success())
    }
}
