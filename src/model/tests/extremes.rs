use super::{compiled, report, with_doc, with_rule};

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn an_expression_may_have_64_levels_and_no_more() {
    let shapes =
        [("(", "public", ")"), ("!", "public", ""), ("public ? true : ", "true", ""), ("", "true", " == true")];
    for (before, middle, after) in shapes {
        let nested = |levels| with_rule(&format!("{}{middle}{}", before.repeat(levels), after.repeat(levels)));
        compiled(&nested(64));
        for levels in [65, 20_000] {
            assert!(report(&nested(levels)).contains("too many levels in an expression: the limit is 64"));
        }
    }
    assert!(report(&with_rule(&format!("{}public", "above.".repeat(20_000)))).contains("the limit is 64"));
    compiled(&with_rule(&joined(5_000, " || ", |n| format!("size == {n}"))));
}

#[test]
fn a_long_chain_of_conditions_compiles_or_names_the_limit() {
    let chain = |length, end: &str| {
        with_doc(&format!(
            "conditions:\n{}\n  c{length}: {end}",
            joined(length, "\n", |n| format!("  c{n}: c{}", n + 1))
        ))
    };
    compiled(&chain(2_000, "public"));
    assert!(report(&chain(10_000, "public")).contains("the limit is 2048"));
    assert!(report(&chain(10_000, "c0")).contains("this depends on itself: doc.c0 → doc.c1"));
    assert!(report(&with_doc("conditions: { a: '[above.a]' }")).contains("too many levels of lists"));
}

#[test]
fn a_long_chain_of_includes_compiles() {
    let roles = joined(10_000, "\n", |n| format!("  r{n}: {{ includes: [r{}] }}", n + 1));
    let model = compiled(&with_doc(&format!("resolve: all\nroles:\n{roles}\n  r10000: [edit]")));
    let doc = &model.types[model.type_named("doc").unwrap()];
    assert!(doc.roles.iter().all(|(_, _, permissions)| permissions.iter().count() == 1));
}

#[test]
fn aliases_count_as_what_they_stand_for() {
    let bomb = joined(80, "\n", |n| format!("a{}: &a{} [*a{n}, *a{n}]", n + 1, n + 1));
    assert!(report(&format!("a0: &a0 [x]\n{bomb}")).contains("after aliases expand: the limit is 4194304"));
    assert!(report(&"#".repeat((4 << 20) + 1)).contains("the limit is 4194304"));
    let tower = joined(5_000, "\n", |n| format!("a{}: &a{} [*a{n}]", n + 1, n + 1));
    assert!(report(&format!("a0: &a0 [x]\n{tower}")).contains("too many levels of YAML"));
    assert!(report(&"[".repeat(100_000)).contains("isn't valid YAML"));
}

#[test]
fn a_model_that_would_multiply_out_is_refused() {
    let types = joined(300, ", ", |n| format!("t{n}: {{ permissions: [view] }}"));
    let rule = format!("{{ source: s, permissions: [view], if: context.a == '{}' }}", "x".repeat(100_000));
    let report = report(&format!("{{ postern: 1, types: {{ user: , {types} }}, allow: [{rule}] }}"));
    assert!(report.contains("too many entries in a compiled model"), "{report}");
}

#[test]
fn a_report_stays_short_however_long_the_line_or_many_the_errors() {
    let report = report(&with_rule(&joined(20_000, " || ", |n| format!("é{n}"))));
    assert!(report.starts_with("the model has 201 errors") && report.contains("stopped here, after 200 errors"));
    assert!(report.lines().all(|line| line.chars().count() < 500));
}
