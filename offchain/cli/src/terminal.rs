//! Results on standard output; logs, progress and questions on standard error.

use anyhow::{bail, Context, Result};
use console::{style, Term};
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use rcsp_agent::service::Progress;
use rcsp_vault::Meter;
use serde::Serialize;
use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        Arc,
    },
};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

pub struct Terminal {
    json: bool,
    has_printed_json: AtomicBool,
    bars: MultiProgress,
}

/// Standard error, clear of the progress bars.
struct Beside(MultiProgress);

impl Write for Beside {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.suspend(|| io::stderr().write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

impl Terminal {
    pub fn new(json: bool, verbose: u8, level: LevelFilter) -> Terminal {
        let level = match verbose {
            0 => level,
            1 => LevelFilter::DEBUG,
            _ => LevelFilter::TRACE,
        };
        // The libraries' own logs can hold whole requests, secrets and all, so no flag turns them on.
        let filter = EnvFilter::new(format!("off,rcsp={level}"));
        let bars = MultiProgress::new();
        let writer = bars.clone();
        tracing_subscriber::fmt()
            .fmt_fields(crate::advice::log::WithAdvice)
            .with_env_filter(filter)
            .with_target(false)
            .with_ansi(console::colors_enabled_stderr())
            .log_internal_errors(false)
            .with_writer(move || Beside(writer.clone()))
            .init();
        if json {
            console::set_colors_enabled(console::colors_enabled_stderr());
        }
        Terminal { json, has_printed_json: AtomicBool::new(false), bars }
    }

    /// Prose for a person. A reader that has gone away is no failure of the command.
    pub fn say(&self, text: impl Display) {
        if self.json {
            return self.say_aside(text);
        }
        let _ = self.bars.suspend(|| writeln!(io::stdout(), "{text}"));
    }

    /// Prose on standard error, for when standard output carries something else.
    pub fn say_aside(&self, text: impl Display) {
        let _ = writeln!(Beside(self.bars.clone()), "{text}");
    }

    /// The command's one JSON value, if that was asked for.
    pub fn json(&self, value: &impl Serialize) -> Result<()> {
        if self.json && !self.has_printed_json.swap(true, Relaxed) {
            let mut out = io::BufWriter::new(io::stdout().lock());
            match serde_json::to_writer_pretty(&mut out, value) {
                Err(error) if !error.is_io() => return Err(error.into()),
                _ => drop(writeln!(out)),
            }
        }
        Ok(())
    }

    /// The command's result, as JSON or as prose.
    pub fn result(&self, value: &impl Serialize, prose: impl Display) -> Result<()> {
        if !self.json {
            self.say(prose);
        }
        self.json(value)
    }

    pub fn fail(&self, error: &anyhow::Error, advice: Option<String>) {
        let message = match advice {
            Some(advice) => format!("{error:#}; {advice}"),
            None => format!("{error:#}"),
        };
        // Paths and the node's own words are in there too.
        let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
        let message: String = message.chars().map(escape).collect();
        self.say_aside(format!("{} {message}", style("error:").for_stderr().red().bold()));
        self.json_error(&message);
    }

    pub fn json_error(&self, message: &str) {
        let _ = self.json(&serde_json::json!({ "error": message }));
    }

    /// A bar with rate and time left, on a terminal only. It goes when the last handle is dropped.
    pub fn progress(&self, doing: &'static str, bytes: u64) -> Progress {
        self.meter()(doing, bytes)
    }

    /// Shows a bar for each piece of long work. One of 0 bytes is of unknown length.
    pub fn meter(&self) -> Meter {
        let bars = self.bars.clone();
        Arc::new(move |doing, bytes| {
            let template = match bytes {
                0 => "{msg:10} {bytes} {bytes_per_sec}",
                _ => "{msg:10} {wide_bar} {bytes}/{total_bytes} {bytes_per_sec} {eta} left",
            };
            let bar =
                bars.add(ProgressBar::new(bytes)).with_message(doing).with_finish(ProgressFinish::AndClear);
            bar.set_style(
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
            );
            Arc::new(move |done| bar.inc(done))
        })
    }

    /// Fails unless `yes` is given, or a person at a terminal agrees.
    pub async fn confirm(&self, question: &str, yes: bool) -> Result<()> {
        if yes {
            return Ok(());
        }
        Term::stderr().write_str(&format!("{question} [y/N] "))?;
        let answer = tokio::task::spawn_blocking(|| io::stdin().lines().next()).await?.transpose()?;
        match answer.map(|answer| answer.trim().to_lowercase()).as_deref() {
            Some("y" | "yes") => Ok(()),
            Some(_) => bail!("not agreed, so nothing was done"),
            None => bail!("nobody answered, so nothing was done; give --yes to go ahead without asking"),
        }
    }

    /// Reads a secret without showing it.
    pub async fn ask_secret(&self, what: &str, otherwise: &'static str) -> Result<String> {
        if !io::stdin().is_terminal() {
            bail!("there is no terminal at which to ask for {what}; {otherwise}");
        }
        let prompt = format!("Enter {what}: ");
        tokio::task::spawn_blocking(|| rpassword::prompt_password(prompt)).await?.context(otherwise)
    }
}
