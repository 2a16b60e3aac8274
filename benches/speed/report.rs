//! The results, as a table for people and as JSON.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

#[derive(Serialize)]
pub struct Report {
    pub hardware: String,
    /// Whether this was an optimized build, on the whole workload.
    pub full: bool,
    pub seed: u64,
    pub scale: f64,
    pub rows: Vec<Row>,
    /// Measures that gave no result, and why.
    pub failures: Vec<String>,
}

#[derive(Serialize)]
pub struct Row {
    pub label: String,
    pub value: f64,
    pub target: Target,
    pub met: bool,
    /// What the value was made from, or helps to judge it.
    figures: Vec<Figure>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    Under(f64),
}

#[derive(Serialize)]
struct Figure {
    name: String,
    value: f64,
    unit: &'static str,
}

impl Row {
    pub fn new(label: impl Into<String>, value: f64, target: Target) -> Self {
        let met = match target {
            Target::AtMost(most) => value <= most,
            Target::AtLeast(least) => value >= least,
            Target::Under(bound) => value < bound,
        };
        Self { label: label.into(), value, target, met: met && value.is_finite(), figures: Vec::new() }
    }

    pub fn with(mut self, name: impl Into<String>, value: f64, unit: &'static str) -> Self {
        self.figures.push(Figure { name: name.into(), value, unit });
        self
    }

    /// How many times better than its target the value is. Under 1, it is worse.
    pub fn margin(&self) -> f64 {
        match self.target {
            Target::AtMost(bound) | Target::Under(bound) if bound == self.value => 1.0,
            Target::AtMost(bound) | Target::Under(bound) => bound / self.value,
            Target::AtLeast(least) => self.value / least,
        }
    }
}

impl Display for Target {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.pad(&match *self {
            Self::AtMost(most) => format!("≤ {}", number(most)),
            Self::AtLeast(least) => format!("≥ {}", number(least)),
            Self::Under(bound) => format!("< {}", number(bound)),
        })
    }
}

impl Display for Row {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let verdict = if self.met { "met" } else { "MISSED" };
        let figure = |Figure { name, value, unit }: &Figure| format!("{name} {}{unit}", number(*value));
        let figures = self.figures.iter().map(figure).collect::<Vec<_>>().join(", ");
        write!(out, "| {:56} | {:>7} | {:8} | {verdict:6} | {figures} |", self.label, number(self.value), self.target)
    }
}

/// A Markdown table, so that it can go into the docs as it is.
impl Display for Report {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "{}\n", self.caption())?;
        writeln!(out, "| {:56} | {:>7} | {:8} | {:6} | Figures |", "Measure", "Result", "Target", "")?;
        writeln!(out, "|{:-<58}|{:-<8}:|{:-<10}|{:-<8}|---|", "", "", "", "")?;
        self.rows.iter().try_for_each(|row| writeln!(out, "{row}"))?;
        self.failures.iter().try_for_each(|failure| writeln!(out, "\nfailed: {failure}"))
    }
}

impl Report {
    pub fn caption(&self) -> String {
        format!("{}{}", self.hardware, if self.full { "" } else { ". A reduced run: not for publishing" })
    }
}

/// Three significant digits, or the whole part.
pub fn number(value: f64) -> String {
    if value.fract() == 0.0 || value >= 100.0 {
        return format!("{value:.0}");
    }
    let places = (2.0 - value.log10().floor()).min(5.0) as usize;
    format!("{value:.places$}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
