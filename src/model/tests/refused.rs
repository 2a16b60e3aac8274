use super::{report, with_doc, with_rule};

/// Each model's one error, without the frame around it.
fn errors(models: impl IntoIterator<Item = String>) -> String {
    let errors = models.into_iter().map(|yaml| {
        let report = report(&yaml);
        assert!(report.starts_with("the model has 1 error\n"), "{report}");
        let lines = report.lines().skip(2).filter(|line| !line.contains("╭─") && !line.contains("╰─"));
        lines.map(|line| format!("{line}\n")).collect::<String>()
    });
    errors.collect::<Vec<_>>().join("\n")
}

#[test]
fn every_error_is_reported_in_one_run_with_its_place() {
    insta::assert_snapshot!(report(&with_doc(
        r#"ladder: [reader, writer]
roles:
  reader: [veiw]
  writer: { include: [reader] }
derive:
  - { source: "é", role: writter, if: "title == \"é\" && org.has_role('admn')" }
  - source: folded
    role: reader
    if: >-
      public &&
      org.teir == 'pro'
  - { from: direct, if: 'title == ''x'' && sise > 1' }
group: true
group: false"#
    )));
}

#[test]
fn a_malformed_expression_is_refused() {
    insta::assert_snapshot!(errors(
        [
            "public &&",
            "size = 1",
            "public and public",
            "title == 'open",
            "size > 1.5",
            "size > 9223372036854775808",
            "tags[0] == 'a'",
            "(public",
            "public ? true",
            "org.",
            "title == “a”"
        ]
        .map(with_rule)
    ));
}

#[test]
fn a_mistyped_expression_is_refused() {
    insta::assert_snapshot!(errors(
        [
            "size",
            "context",
            "subjet.staff",
            "subject.org == org",
            "owner != null",
            "size == 'big'",
            "public < true",
            "owner != org",
            "subject != 'user:ann'",
            "subject != context.owner",
            "subject == subject",
            "org.tier != 'gold'",
            "org.tier in ['free', 'gold']",
            "size in [1, '2']",
            "subject.level > 'low'",
            "editors.staff",
            "title.size",
            "'a' in title",
            "(public ? 1 : 'a') == 1",
            "subject in [owner, 'user:ann']",
            "!has_role()",
            "org.has_role('boss')",
            "org.has_role(title)",
            "org.can('edit')",
            "org.can()",
            "org.hasrole()",
            "has('title')",
            "tags.exists(true)",
            "tags.all(subject, true)",
            "org('').removed()",
            "context.org.has_role()"
        ]
        .map(with_rule)
    ));
}

#[test]
fn has_is_refused_on_a_list_inside_a_list() {
    let report = report(&with_rule("[tags].exists(list, has(list))"));
    assert!(report.contains("`has` can't test a list that is an item of another"), "{report}");
}

#[test]
fn a_bad_declaration_is_refused() {
    insta::assert_snapshot!(errors(
        [
            "roles: { a: [], b: [] }",
            "roles: { a: [], b: [] }\nladder: [a]",
            "roles: { a: [] }\nladder: [a, a]",
            "roles: { a: { includes: [b] }, b: { includes: [a] } }\nresolve: all",
            "roles: { a: [] }\naliases: { a: a }",
            "roles: [a]",
            "resolve: lowest",
            "group: maybe",
            "members: [usr]",
            "conditions: { title: public }",
            "conditions: { below: public }",
            "conditions: { broken: public &&, user: broken }",
            "seats: { roles: [], pool: editors }",
        ]
        .map(with_doc)
    ));
}

#[test]
fn a_rule_that_would_silently_allow_or_never_work_is_refused() {
    insta::assert_snapshot!(errors(
        [
            "allow: [{ source: s, permissions: [view], iff: public }]",
            "allow:\n- source: s\n  permissions: [view]\n  if:",
            "allow:\n- source: s\n  permissions: [view]\n  if: !public",
            "allow:\n- source: s\n  permissions: [view]\n  if: ! public",
            "allow: [{ inherit: org, permissions: [view] }]",
            "allow: [{ inherit: team }]",
            "require: [{ code: A }]",
            "gates: [{ permissions: [], if: public, code: A }]",
            "derive: [{ if: public }]",
            "fields: { title: { read: public } }",
            "manage: { grants: public }",
            "manage: { attributes: { below: public } }",
            "roles: { a: [], b: [] }\nresolve: all\nmanage: { ranked: true }",
            "invariants: [{ code: A, must: owner == subject }]",
            "invariants: [{ code: A, must: '!org.assigned()' }]",
            "conditions: { a: above.b, b: org.can('view') }\ninvariants: [{ code: A, must: a }]",
            "invariants: [{ code: A, must: context.ok }]",
            "invariants: [{ code: A, must: public, skip_pending: true }]",
            "roles: { a: [] }\ninvariants: [{ code: A, must: public, members: team }]",
        ]
        .map(with_doc)
    ));
}

#[test]
fn a_cycle_that_crosses_no_link_is_refused() {
    insta::assert_snapshot!(errors(
        [
            "conditions: { a: b, b: resource.a }",
            "conditions: { me: resource, a: me.a }",
            "conditions: { a: doc('x').a }",
            "conditions: { a: '[above, resource].exists(d, d.a)' }",
            "roles: { a: [] }\nrequire: [{ if: has_role(), code: A }]",
            "roles: { a: [] }\nderive: [{ source: s, role: a, if: can('view') }]",
            "allow: [{ source: s, permissions: [view], if: can('edit') }]\ngates: [{ permissions: [edit], if: can('view'), code: A }]",
            "allow: [{ inherit: org, if: can('view') }]",
        ]
        .map(with_doc)
    ));
}

#[test]
fn a_bad_top_level_is_refused() {
    let top_level_rule = |when| format!("{}allow: [{{ source: s, permissions: ['*'], if: \"{when}\" }}]", with_doc(""));
    let files = [
        "# nothing",
        "- a",
        "types: { user: }",
        "{ postern: 2, types: { user: } }",
        "{ postern: 1, types: { person: } }",
        "{ postern: 1, types: { user: , 'a:b': } }",
        "{ postern: 1, types: { user: }, tenant: org }",
        "{ postern: 1, types: { user: { permissions: [\"a\\eb\"] } } }",
        "{ postern: 1, types: { user: { attributes: { a: { type: int, default: 1.5 } } } } }",
        "{ postern: 1, types: { user: { attributes: { a: { enum: [x], default: y } } } } }",
        "{ postern: 1, types: { user: { roles: { a: [*] } } } }",
        "{ postern: 1, types: { user: } }\n---\npostern: 1",
        "postern: 1\ntypes: &a { user: *a }",
    ];
    let rules = ["public", "has(resource.title)", "org('acme').has_role()"].map(top_level_rule);
    insta::assert_snapshot!(errors(files.map(str::to_owned).into_iter().chain(rules)));
}
