//! The engine's promises, on a real store that a test can meddle with.

mod exactness;
mod failures;
mod meddled;

use std::sync::Arc;

use self::meddled::Meddled;
use crate::facts::{GrantRow, LinkRow, MemberRow, ObjectRow, RemovalRow, Row};
use crate::store::Edit;
use crate::{Check, Decision, Engine, Model, ObjectRef, Options};

/// Reads every kind of slice, and the request's context and properties.
const MODEL: &str = r#"
postern: 1
tenant: org
types:
  user:
    attributes: { banned: { type: bool, default: false } }
  org:
    attributes: { plan: { enum: [free, paid], default: free } }
    permissions: [read]
    ladder: [member, admin]
    roles: { member: [], admin: [read] }
    members: [user, team]
  team: { parent: org, group: true, members: [user, team], roles: { member: [] } }
  label:
    links: { doc: { type: doc, inverse: labels } }
    attributes: { open: bool }
  doc:
    parent: org
    attributes: { public: bool }
    permissions: [read, edit]
    members: [user, team]
    ladder: [reader, editor]
    roles: { reader: [read], editor: [read, edit] }
    require: [{ if: "!subject.banned && !resource.removed()", code: SHUT_OUT }]
    derive: [direct, groups, { source: orphan, role: reader, if: "org.has_role() && !resource.staffed('editor')" }]
    allow:
      - { source: public, permissions: [read], if: public }
      - { source: label, permissions: [read], if: "labels.exists(label, label.open)" }
      - { source: link, permissions: [read], if: "context.token == 'right'" }
      - { inherit: org }
    gates: [{ permissions: [edit], if: "org.plan == 'paid'", code: UPGRADE }]
"#;

struct Rig {
    engine: Engine,
    store: Arc<Meddled>,
}

impl Rig {
    async fn new() -> Self {
        Self::with(Options::default()).await
    }

    async fn with(options: Options) -> Self {
        let store = Meddled::open().await;
        let engine = Engine::over(Model::parse("model", MODEL).unwrap(), store.clone(), &options).await.unwrap();
        Self { engine, store }
    }

    /// Stores rows, and waits until the engine has seen them.
    async fn put(&self, rows: impl IntoIterator<Item = Row>) {
        self.engine.see_own(self.store.edit(rows.into_iter().map(Edit::Put).collect()).await).await;
    }

    async fn delete(&self, row: Row) {
        self.engine.see_own(self.store.edit(vec![Edit::Delete(row)]).await).await;
    }

    async fn decide(&self, subject: &str, resource: &str) -> Decision {
        self.engine.check(&read(subject, resource)).await.unwrap()
    }

    async fn reads(&self, subject: &str, resource: &str) -> bool {
        self.decide(subject, resource).await.allowed()
    }
}

fn name(text: &str) -> ObjectRef {
    text.parse().unwrap()
}

fn read(subject: &str, resource: &str) -> Check {
    Check::new(name(subject), "read", name(resource))
}

fn object(object: &str, attributes: serde_json::Value) -> Row {
    Row::Object(ObjectRow { object: name(object), attributes: attributes.into() })
}

fn link(object: &str, link: &str, target: &str) -> Row {
    Row::Link(LinkRow { object: name(object), link: link.into(), target: name(target) })
}

fn member(object: &str, subject: &str, role: &str) -> Row {
    member_until(object, subject, role, None)
}

fn member_until(object: &str, subject: &str, role: &str, expires: Option<jiff::Timestamp>) -> Row {
    let (object, subject, role) = (name(object), name(subject), role.into());
    Row::Member(MemberRow { object, subject, role, extra: Vec::new(), pending: false, expires })
}

fn removal(object: &str, subject: &str) -> Row {
    Row::Removal(RemovalRow { object: name(object), subject: name(subject) })
}

fn grant(group: &str, permission: &str, target: Option<&str>) -> Row {
    Row::Grant(GrantRow { group: name(group), permission: permission.into(), target: target.map(name), expires: None })
}
