//! One SVG chart: a bar for each row, from its target to its result.

use crate::report::{Report, Row, number};

const WIDTH: usize = 960;
const TOP: usize = 76;
const LINE: usize = 22;
/// Where the target is, and the width of a factor of two.
const TARGET: f64 = 620.0;
const DOUBLING: f64 = 56.0;
/// A bar ends at this many factors of two.
const REACH: i32 = 3;

pub fn svg(report: &Report) -> String {
    let bottom = TOP + LINE * report.rows.len();
    let height = bottom + 16;
    let grid = (-REACH..=REACH).map(|step| {
        let (x, times) = (TARGET + DOUBLING * f64::from(step), 1 << step.abs());
        let (label, color) = if step == 0 { ("target".into(), "#1f2328") } else { (format!("{times}×"), "#d8dee4") };
        format!(
            r#"<path d="M{x} {TOP}V{bottom}" stroke="{color}"/><text x="{x}" y="{}" text-anchor="middle">{label}</text>"#,
            TOP - 6
        )
    });
    let rows = report.rows.iter().enumerate().map(|(index, row)| bar(row, TOP + LINE * index));
    let (parts, caption) = (grid.chain(rows).collect::<Vec<_>>().join("\n"), escaped(&report.caption()));
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" fill="#1f2328">
<rect width="{WIDTH}" height="{height}" fill="#fff"/>
<text x="12" y="24" font-size="16" font-weight="bold">Each result against its target: worse to the left, better to the right</text>
<text x="12" y="44">{caption}</text>
{parts}
</svg>
"##
    )
}

fn bar(row: &Row, top: usize) -> String {
    let doublings = row.margin().log2().clamp(f64::from(-REACH), f64::from(REACH));
    let (end, color) = (TARGET + DOUBLING * doublings, if row.met { "#0969da" } else { "#d1570d" });
    let (left, width) = (end.min(TARGET), (end - TARGET).abs().max(2.0));
    let (label, result) = (escaped(&row.label), escaped(&format!("{} (target {})", number(row.value), row.target)));
    format!(
        r#"<g transform="translate(0 {top})"><text x="12" y="15">{label}</text><rect x="{left:.1}" y="4" width="{width:.1}" height="14" fill="{color}"/><text x="804" y="15">{result}</text></g>"#
    )
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}
