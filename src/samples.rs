//! The sample facts, scenario and things to try that come with each preset.

use std::sync::LazyLock;

/// What `models/samples` holds for one preset.
pub(crate) struct Sample {
    pub preset: &'static str,
    pub facts_yaml: &'static str,
    /// It reads the facts from `facts.yaml` beside it.
    pub scenario_yaml: &'static str,
    pub tries: Vec<Try>,
}

/// A command that shows something about the sample facts. Some follow from the ones before.
pub(crate) struct Try {
    pub about: &'static str,
    /// The arguments of `postern`, not quoted for a shell.
    pub args: Vec<&'static str>,
}

macro_rules! samples {
    ($($preset:literal),*) => {
        [$(Sample {
            preset: $preset,
            facts_yaml: include_str!(concat!("../models/samples/", $preset, "/facts.yaml")),
            scenario_yaml: include_str!(concat!("../models/samples/", $preset, "/scenario.yaml")),
            tries: tries(include_str!(concat!("../models/samples/", $preset, "/try.txt"))),
        }),*]
    };
}

static SAMPLES: LazyLock<[Sample; 5]> =
    LazyLock::new(|| samples!("circles", "groups", "projects", "records", "workspaces"));

/// The sample of the preset with that name.
pub(crate) fn of(preset: &str) -> Option<&'static Sample> {
    SAMPLES.iter().find(|sample| sample.preset == preset)
}

/// Reads pairs of lines: a comment, and a command whose only quoting is single quotes.
fn tries(text: &'static str) -> Vec<Try> {
    let abouts = text.lines().filter_map(|line| line.strip_prefix("# "));
    let commands = text.lines().filter_map(|line| line.strip_prefix("postern "));
    let words =
        |(part, quoted): (&'static str, bool)| if quoted { vec![part] } else { part.split_whitespace().collect() };
    let args = |command: &'static str| command.split('\'').zip([false, true].into_iter().cycle()).flat_map(words);
    abouts.zip(commands).map(|(about, command)| Try { about, args: args(command).collect() }).collect()
}

#[cfg(test)]
impl Sample {
    pub fn facts(&self, model: &crate::Model) -> Vec<crate::Fact> {
        let root = crate::input::node::parse(self.facts_yaml).unwrap();
        crate::files::Document::of_lists(&root).unwrap().all(model).unwrap()
    }
}
