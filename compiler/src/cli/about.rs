//! Prints the manual page, shell completions and licences, so that the one binary is a complete
//! install.

use super::arguments::Cli;
use super::session::refuse;
use super::{completions, output};
use crate::driver::Error;
use clap::{CommandFactory, Subcommand};
use clap_mangen::Man;
use std::io::{self, Write};

const LICENCE: &str = concat!(
    "lszc, its runtime and its standard library are under the MIT licence or the Apache License \
     2.0, at your choice.\n\n",
    include_str!("../../../LICENSE-MIT"),
    include_str!("../../../LICENSE-APACHE"),
);

/// The sections of the manual that the options do not give, in roff.
const LAST_SECTIONS: &str = r#".SH "EXIT STATUS"
0 on success, 1 for an error in the program, 2 for a wrong call, and 101 for a bug in lszc.
.SH ENVIRONMENT
.TP
.B LSZ_THREADS
How many threads a program uses; all cores by default.
.TP
.B XDG_CACHE_HOME
Compiled programs are kept in its folder \fBlszc\fR, or else in \fB~/.cache/lszc\fR.
.TP
.B TMPDIR
The folder for temporary files; \fB/tmp\fR by default.
.TP
.B NO_COLOR
If set, errors are not coloured.
.SH LICENCE
MIT or Apache\-2.0, at your choice. \fBlszc licence\fR prints both.
"#;

#[derive(Subcommand)]
pub(super) enum About {
    /// Print a script that completes lszc's options in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
    /// Print the licences
    #[command(alias = "license")]
    Licence,
}

/// Prints the requested text, and returns the exit status.
pub(super) fn print(about: &About) -> u8 {
    let mut text = Vec::new();
    match about {
        About::Completions { shell } => completions::write(*shell, &mut text),
        About::Man => manual(&mut text).expect("writing to memory cannot fail"),
        About::Licence => text.extend(LICENCE.bytes()),
    }
    deliver(&text)
}

/// Prints a text, and gives the exit status.
pub(super) fn deliver(text: &[u8]) -> u8 {
    match output::print(text) {
        Err(Error::Usage(message)) => refuse(&message),
        _ => 0,
    }
}

/// One page, with a part for each subcommand.
fn manual(page: &mut Vec<u8>) -> io::Result<()> {
    let mut command = Cli::command();
    command.build();
    let whole = Man::new(command.clone());
    whole.render_title(page)?;
    whole.render_name_section(page)?;
    whole.render_synopsis_section(page)?;
    whole.render_options_section(page)?;
    writeln!(page, ".SH SUBCOMMANDS")?;
    for subcommand in command.get_subcommands() {
        let about = subcommand.get_about().unwrap_or_default();
        writeln!(page, ".SS \"lszc {}\"\n\\&{about}.", subcommand.get_name())?;
        // The options that it shares with `lszc` itself are described above.
        let shared = |option: &clap::Arg| {
            let is_same = |other: &clap::Arg| {
                other.get_id() == option.get_id() && other.get_help() == option.get_help()
            };
            !option.is_positional() && command.get_arguments().any(is_same)
        };
        let names = subcommand.get_arguments().filter(|option| shared(option)).map(roff_name);
        if let names @ [_, ..] = &names.collect::<Vec<_>>()[..] {
            writeln!(page, "Of the options above, it takes {}.", names.join(", "))?;
        }
        let own = subcommand.clone().mut_args(|option| {
            let is_hidden = shared(&option) || option.is_hide_set();
            option.hide(is_hidden)
        });
        let mut options = Vec::new();
        Man::new(own).render_options_section(&mut options)?;
        let options = String::from_utf8_lossy(&options);
        for line in options.lines().filter(|line| !line.starts_with(".SH")) {
            writeln!(page, "{line}")?;
        }
    }
    page.write_all(LAST_SECTIONS.as_bytes())
}

fn roff_name(option: &clap::Arg) -> String {
    let short = || format!("-{}", option.get_short().unwrap_or_default());
    let name = option.get_long().map_or_else(short, |long| format!("--{long}"));
    format!(r"\fB{}\fR", name.replace('-', r"\-"))
}
