use serde_json::json;

use super::{compiled, with_doc, with_rule};
use crate::model::{ExprKind, LinkKind, Model, PRESETS, Type};

fn doc(model: &Model) -> &Type {
    &model.types[model.type_named("doc").unwrap()]
}

#[test]
fn every_preset_compiles_and_has_its_own_digest() {
    let digests: std::collections::BTreeSet<_> = PRESETS.iter().map(|(_, yaml)| compiled(yaml).digest).collect();
    assert_eq!(digests.len(), PRESETS.len());
}

#[test]
fn the_references_example_compiles() {
    let page = include_str!("../../../docs/language.md");
    assert_eq!(compiled(page.split("```").nth(1).unwrap().trim_start_matches("yaml")).types.len(), 3);
}

#[test]
fn every_form_of_expression_compiles() {
    for expression in [
        "true",
        "!!public && resource.public || size >= -3 && size < 0x1F",
        r#"title == "a\"b\u00e9" || title > r'\d' || title in ['''x''', 'y',]"#,
        "public // a comment",
        "org.tier >= 'pro' && 'free' < org.tier && org.tier in ['free'] && org.tier == context.tier",
        "(public ? org.tier : 'free') > 'free'",
        "subject.staff && subject.level == 'low'",
        "owner == subject || subject in editors || owner != user('ann') || above == resource",
        "context.a.b && context.n > 3 && 'x' in context.xs && context.x in [1, 'a'] && has(context.a.b)",
        "context.items.all(item, has(item.id) && tags.exists(tag, tag == item.id))",
        "below.exists(public, public.public && public.below.all(d, d != public))",
        "[above, resource].exists(d, d.public) || [].exists(x, x.anything)",
        "(public ? above : resource).org.has_role('admin', 'member')",
        "org('acme').can('view') && org.assigned() && org.staffed('admin') && !org.removed()",
        "above.can('view') && can('edit')",
        "tags == [] || tags != ['a'] || public == (size > 1) == true",
    ] {
        assert_eq!(&*doc(&compiled(&with_rule(expression))).allow[0].when.as_ref().unwrap().source, expression);
    }
}

#[test]
fn conditions_have_any_type_in_any_order_and_recur_through_links() {
    compiled(&with_doc(
        "conditions:
  paid: tier >= 'pro' && root.org.has_role() && weight > 1 && people.exists(p, p.staff)
  tier: home.tier
  home: root.org
  next: above.root
  root: 'has(above) ? next : resource'
  weight: 'public ? 1 : above.weight'
  people: '[owner, above.owner]'
  visible: public || above.visible",
    ));
}

#[test]
fn and_binds_tighter_than_or_and_each_part_keeps_its_text() {
    let model = compiled(&with_rule("public || size > 1 && !(title == 'é')"));
    let ExprKind::Or(parts) = &doc(&model).allow[0].when.as_ref().unwrap().kind else { panic!() };
    assert_eq!(parts.iter().map(|part| part.text()).collect::<Vec<_>>(), ["public", "size > 1 && !(title == 'é')"]);
}

#[test]
fn roles_take_the_ladders_order_and_what_they_include() {
    let model = compiled(&with_doc(
        "ladder: [c, b, a]\nroles: { a: { includes: [b] }, b: { includes: [c], permissions: [edit] }, c: [view] }",
    ));
    let roles: Vec<_> = doc(&model).roles.iter().map(|(_, name, held)| (&**name, held.iter().count())).collect();
    assert_eq!(roles, [("c", 1), ("b", 2), ("a", 2)]);
    assert!(doc(&model).manage.ranked);
}

#[test]
fn a_top_level_rule_reaches_only_the_types_that_declare_its_permissions() {
    let model =
        compiled(&format!("{}allow: [{{ source: staff, permissions: [edit], if: subject.staff }}]", with_doc("")));
    let ruled = model.types.iter().filter(|(_, _, declared)| !declared.allow.is_empty());
    assert_eq!(ruled.map(|(_, name, _)| &**name).collect::<Vec<_>>(), ["doc"]);
}

#[test]
fn a_parent_may_name_a_link_and_an_inverse_lands_on_the_far_type() {
    let model = compiled("{postern: 1, types: {user: , doc: {parent: up, links: {up: {type: doc, inverse: down}}}}}");
    let links = &doc(&model).links;
    assert_eq!(doc(&model).parent, links.id("up"));
    assert_eq!(links[links.id("down").unwrap()].kind, LinkKind::Inverse(links.id("up").unwrap()));
}

#[test]
fn what_looks_like_a_number_or_a_bool_stays_text() {
    let model = compiled(
        "postern: 1
types:
  user:
  doc:
    attributes: { zip: { type: string, default: 007 }, land: { enum: [no, 1e3], default: no } }
    permissions: [010]
    gates: [{ permissions: [010], if: false, code: 404, details: { a: 007, b: no, c: 1e3, d: 5, e: true, f: '5' } }]",
    );
    let defaults: Vec<_> = doc(&model).attributes.iter().map(|(_, _, declared)| declared.default.clone()).collect();
    assert_eq!(defaults, [Some(json!("007")), Some(json!("no"))]);
    let gate = &doc(&model).gates[0];
    assert_eq!((&*gate.code, model.permissions.names().next()), ("404", Some("010")));
    assert_eq!(json!(gate.details), json!({ "a": "007", "b": "no", "c": "1e3", "d": 5, "e": true, "f": "5" }));
}

#[test]
fn aliases_and_merges_expand_and_a_maps_own_keys_win() {
    let model = compiled(
        "postern: 1
types:
  user: &base { permissions: &all [view, edit], denials: { no_role: A } }
  doc: { denials: { no_role: B }, <<: *base, roles: { reader: *all } }",
    );
    assert_eq!((&*doc(&model).no_role, doc(&model).roles.iter().next().unwrap().2.iter().count()), ("B", 2));
}

#[test]
fn an_invariants_subject_has_the_rows_type_even_inside_a_condition() {
    compiled(&with_doc(
        "members: [user, team]
roles: { reader: [] }
conditions: { local: subject.org == org, manned: org.staffed('admin') }
invariants: [{ code: A, members: team, must: local && subject.org == org }, { code: B, must: manned }]",
    ));
}

#[test]
fn the_digest_follows_the_rules_and_not_the_layout() {
    let digest = |yaml| compiled(yaml).digest;
    let flow = digest("{postern: 1, types: {user: {permissions: [a, b]}}}");
    assert_eq!(
        flow,
        digest("\u{feff}# note\r\npostern: 1\r\ntypes:\r\n  user:\r\n    permissions:\r\n    - 'a'\r\n    - b\r\n")
    );
    assert_ne!(flow, digest("{postern: 1, types: {user: {permissions: [ab]}}}"));
}

#[test]
fn a_model_inside_another_file_has_that_files_lines() {
    let file = "facts: {}\nmodel:\n  postern: 1\n  types:\n    user:\n      require: [{ if: true, code: A }]\n";
    let rules = Model::parse_within("s.yaml", file, "model").unwrap().rules;
    assert_eq!(rules[rules.id("user.require[0]").unwrap()], 6);
    let error = Model::parse_within("s.yaml", &file.replace("true", "ture"), "model").unwrap_err().to_string();
    assert!(error.contains("s.yaml:6:23"), "{error}");
}
