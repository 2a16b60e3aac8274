//! Chains of links and of groups that end just before, and just after, the limits on depth.

use crate::support::naive::Question;

pub const DEEP_MODEL: &str = "
postern: 1
types:
  user: {}
  team: { group: true, members: [user, team], roles: { member: [] } }
  crew: { group: true, parent: folder, roles: { member: [] } }
  page: { members: [team], permissions: [read], roles: { reader: [read] } }
  folder:
    parent: up
    links: { up: folder }
    conditions: { owned: assigned() || (has(up) && up.owned) }
    permissions: [read, write]
    roles: { owner: [read] }
    allow: [{ inherit: up }]
  shelf:
    links: { peer: shelf }
    permissions: [read]
    roles: { reader: [read] }
    derive: [{ from: groups, source: no_group_can_be_a_member, if: peer.has_role() }, direct]
  box:
    links: { folder: folder }
    permissions: [open]
    allow: [{ source: owner, permissions: [open], if: folder.owned }]
";

/// `folder:N` is N links below `folder:0`, which ann owns. `user:N` is N groups away from `team:1`, which reads a page.
pub fn deep_facts() -> String {
    let mut links = vec!["('crew:a', 'folder', 'folder:0')".to_owned(), "('folder:loop', 'up', 'folder:loop')".into()];
    let mut members =
        ["('folder:0', 'user:ann', 'owner')", "('page:a', 'team:1', 'reader')", "('crew:a', 'user:ann', 'member')"]
            .map(String::from)
            .to_vec();
    for n in 1..=66 {
        links.push(format!("('folder:{n}', 'up', 'folder:{}'), ('box:{n}', 'folder', 'folder:{}')", n - 1, n - 1));
        members.push(format!("('team:{n}', 'team:{}', 'member'), ('team:{n}', 'user:{n}', 'member')", n + 1));
    }
    format!(
        "INSERT INTO links (object, link, target) VALUES {};
        INSERT INTO members (object, subject, role) VALUES {};
        INSERT INTO links (object, link, target) VALUES ('shelf:loop', 'peer', 'shelf:loop');
        INSERT INTO members (object, subject, role) VALUES ('shelf:loop', 'user:ann', 'reader');
        INSERT INTO grants (group_ref, permission) VALUES ('crew:a', 'write');",
        links.join(", "),
        members.join(", ")
    )
}

pub fn deep_questions() -> Vec<Question> {
    let ask = |subject: &str, permission: &str, resource: &str| Question {
        subject: subject.into(),
        permission: permission.into(),
        resource: resource.into(),
        ..Question::default()
    };
    let at_depth = |n| {
        let folder = format!("folder:{n}");
        let page = ask(&format!("user:{n}"), "read", "page:a");
        [
            ask("user:ann", "read", &folder),
            ask("user:ann", "write", &folder),
            ask("user:ann", "open", &format!("box:{n}")),
            page,
        ]
    };
    [64, 65]
        .into_iter()
        .flat_map(at_depth)
        .chain(["folder:loop", "shelf:loop"].map(|looped| ask("user:ann", "read", looped)))
        .collect()
}
