//! Follows the README and the manual as a reader would, and compares what they show with what happens.
//!
//! | A block's fence | What is done with it |
//! |---|---|
//! | `sh` | Each command must succeed. |
//! | `console` | Each `$ command` must print the lines under it, where `…` is any text. |
//! | `sh listens="7410 7411"` | The command is left running. The free ports that it prints stand in for those. |
//! | `title="FILE"`, `append="FILE"` | It is saved as that file, or added to its end. |

use std::collections::HashMap;
use std::fs;
use std::process::Command;

use crate::support::binary::{Sandbox, finish, repository};
use crate::support::server::{Running, eventually};

/// The binary under test stands in for a release build.
const BUILT: [&str; 2] = ["cargo run --release --", "target/release/postern"];
/// One installs that binary, and the other runs this test.
const NOT_RUN: [&str; 2] = ["cargo install --locked --path .", "scripts/test"];

struct Block<'a> {
    fence: &'a str,
    text: &'a str,
}

impl<'a> Block<'a> {
    fn all(page: &'a str) -> Vec<Self> {
        let blocks = page.split("\n```").skip(1).step_by(2);
        blocks.map(|block| block.split_once('\n').unwrap()).map(|(fence, text)| Self { fence, text }).collect()
    }

    fn attribute(&self, name: &str) -> Option<&'a str> {
        self.fence.split_once(&format!(" {name}=\""))?.1.split('"').next()
    }

    fn ports(&self) -> Vec<&'a str> {
        self.attribute("listens").unwrap_or_default().split_whitespace().collect()
    }
}

struct Reader {
    running: Vec<Running>,
    folder: Sandbox,
    /// The port in use for each that the page names: 0 until something listens there.
    ports: HashMap<String, String>,
    commands: usize,
}

impl Reader {
    fn follow(&mut self, block: &Block<'_>) {
        let text = self.with_real_ports(block.text);
        if let Some(file) = block.attribute("title") {
            self.folder.write(file, text + "\n");
        } else if let Some(file) = block.attribute("append") {
            self.folder.write(file, fs::read_to_string(self.folder.path(file)).unwrap() + &text + "\n");
        } else if block.fence.starts_with("sh listens=") {
            self.start(&text, &block.ports());
        } else if block.fence == "sh" {
            for line in text.replace("\\\n", "").lines().filter(|line| !NOT_RUN.iter().any(|it| line.starts_with(it))) {
                finish(&mut self.shell(line), b"").exits(0);
            }
        } else if block.fence == "console" {
            for step in text.replace("\\\n", "").strip_prefix("$ ").unwrap().split("\n$ ") {
                let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
                let printed = finish(&mut self.shell(&format!("exec 2>&1; {line}")), b"").stdout;
                assert!(fits(shown.trim_end(), printed.trim_end()), "$ {line}\n{printed}\nbut the page shows\n{shown}");
            }
        } else if text.starts_with("postern: 1") {
            postern::Model::parse("the page's model", &text).unwrap();
        }
    }

    fn start(&mut self, line: &str, ports: &[&str]) {
        let process = Running::start(&mut self.shell(&format!("exec {line}")));
        let bound: Vec<String> = eventually(&format!("`{line}` to listen"), || {
            let port = |rest: &str| rest.chars().take_while(char::is_ascii_digit).collect();
            let bound: Vec<String> = process.output().split("127.0.0.1:").skip(1).map(port).collect();
            (bound.len() >= ports.len()).then_some(bound)
        });
        self.ports.extend(ports.iter().map(ToString::to_string).zip(bound));
        self.running.push(process);
    }

    fn shell(&mut self, line: &str) -> Command {
        self.commands += 1;
        let mut command =
            self.folder.shell(&BUILT.iter().fold(line.to_owned(), |line, it| line.replace(it, "postern")));
        command.env("POSTERN_GRPC", "127.0.0.1:0").env("POSTERN_HTTP", "127.0.0.1:0");
        command.env("POSTERN_SERVER", format!("127.0.0.1:{}", self.ports.get("7410").map_or("0", String::as_str)));
        command.env("TMPDIR", self.folder.path(""));
        command
    }

    fn with_real_ports(&self, text: &str) -> String {
        let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| str::from_utf8(run).unwrap())
            .map(|run| self.ports.get(run).map_or(run, String::as_str))
            .collect()
    }
}

/// Whether `printed` is `shown`, with any text for each `…`.
fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once('…') else { return shown == printed };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    (0..=printed.len()).filter_map(|skipped| printed.get(skipped..)).any(|printed| fits(rest, printed))
}

fn follow(page: &str) {
    let page = fs::read_to_string(repository(page)).unwrap();
    let blocks = Block::all(&page);
    let ports = blocks.iter().flat_map(Block::ports).map(|port| (port.to_owned(), "0".to_owned())).collect();
    let mut reader = Reader { running: Vec::new(), folder: Sandbox::new(), ports, commands: 0 };
    blocks.iter().for_each(|block| reader.follow(block));
    assert!(reader.commands > 0);
}

#[test]
fn the_readme_does_what_it_shows() {
    follow("README.md");
}

#[test]
#[ignore = "needs Python and curl"]
fn the_tutorial_does_what_it_shows() {
    follow("docs/tutorial.md");
}

#[test]
fn the_page_on_files_does_what_it_shows() {
    follow("docs/files.md");
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut broken = Vec::new();
    for page in pages.filter(|path| path.extension() == Some("md".as_ref())).chain([repository("README.md").into()]) {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split("\n```").step_by(2).collect();
        for link in prose.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|it| !it.contains(':')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            if !target.exists() || !(anchor.is_empty() || has_heading(&fs::read_to_string(target).unwrap(), anchor)) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

fn has_heading(page: &str, anchor: &str) -> bool {
    let mut headings = page.lines().filter_map(|line| line.strip_prefix('#')?.split_once(' '));
    let is_dropped = |letter: char| !letter.is_alphanumeric() && !"-_".contains(letter);
    headings.any(|(_, title)| title.to_lowercase().replace(' ', "-").replace(is_dropped, "") == anchor)
}

#[test]
fn only_an_ellipsis_stands_for_other_text() {
    assert!(fits("a…c\n…", "abc\nd\ne"));
    assert!(!fits("a…c", "abcd") && !fits("a", "a\nb") && !fits("b…", "ab"));
}
