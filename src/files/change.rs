//! A write as YAML or JSON, for scenario steps and `postern write`.

use super::{fact, value};
use crate::input::node::{self, Content, Fields, Node, Parsed};
use crate::{Change, Membership, Model, Result, Write};

pub(crate) const WRITE_KEYS: [&str; 4] = ["changes", "actor", "actor_properties", "context"];
pub(crate) const CHANGES: [&str; 8] = [
    "put_object",
    "delete_object",
    "set_member",
    "accept_member",
    "remove_member",
    "restore_member",
    "add_grant",
    "remove_grant",
];

/// Reads a write from `text`, which errors call `name`. With a model, `007` given for a string stays text.
pub(crate) fn write(name: &str, text: &str, model: Option<&Model>) -> Result<Write> {
    node::parse(text).and_then(|node| write_in(&node, model)).map_err(|fault| fault.in_file(name))
}

/// Reads `{changes, actor, …}`, a list of changes, or one change. Whether they fit is for the engine to say.
pub(crate) fn write_in(node: &Node, model: Option<&Model>) -> Parsed<Write> {
    let changes = |node| value::each(node, |node| change(node, model));
    match &node.content {
        Content::Map(_) if CHANGES.iter().any(|name| node.get(name).is_some()) && node.get("actor").is_none() => {
            return Ok(Write::new([change(node, model)?]));
        }
        Content::Map(_) => {}
        Content::List(_) => return changes(node).map(Write::new),
        Content::Scalar(..) => return Err(node.expected("a change, a list of changes, or a map with `changes`")),
    }
    if node.get("changes").is_none() && node.get("actor").is_none() {
        Fields::of(node, "a write", &[WRITE_KEYS.as_slice(), &CHANGES].concat())?;
    }
    let fields = Fields::of(node, "a write", &WRITE_KEYS)?;
    let actor = fields.get("actor").map(value::object).transpose()?;
    if let Some(empty) = node.get("actor").filter(|_| actor.is_none()) {
        return Err(empty.place.fault("`actor` is empty; leave it out for the service's own write"));
    }
    let declared = actor.as_ref().and_then(|actor| value::type_of(model, actor));
    Ok(Write {
        changes: changes(fields.need("changes")?)?,
        actor_properties: fields.or_default("actor_properties", |node| value::properties(node, declared))?,
        context: fields.or_default("context", value::map)?,
        actor,
    })
}

fn change(node: &Node, model: Option<&Model>) -> Parsed<Change> {
    Fields::of(node, "a change", &CHANGES)?;
    let [entry] = node.entries()? else {
        return Err(node.place.fault("a change has one key, such as `set_member`; start each change with `- `"));
    };
    let body = &entry.value;
    Ok(match &*entry.key {
        "put_object" => Change::PutObject(fact::object(body, model)?),
        "delete_object" => {
            Change::DeleteObject(value::object(Fields::of(body, "`delete_object`", &["object"])?.need("object")?)?)
        }
        "set_member" => Change::SetMember(fact::member(body)?),
        "accept_member" => Change::AcceptMember(membership(body, "`accept_member`")?),
        "remove_member" => Change::RemoveMember(membership(body, "`remove_member`")?),
        "restore_member" => Change::RestoreMember(fact::removal(body)?),
        "add_grant" => Change::AddGrant(fact::grant(body)?),
        _ => Change::RemoveGrant(fact::grant(body)?),
    })
}

fn membership(node: &Node, what: &str) -> Parsed<Membership> {
    let fields = Fields::of(node, what, &["object", "subject", "role"])?;
    Ok(Membership {
        object: value::object(fields.need("object")?)?,
        subject: value::object(fields.need("subject")?)?,
        role: value::optional(fields.get("role"), value::string)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_has_three_forms() {
        let change = "{ delete_object: { object: org:acme } }";
        let expected = Write::new([Change::DeleteObject("org:acme".parse().unwrap())]);
        for text in [change.to_owned(), format!("[{change}]"), format!("changes: [{change}]")] {
            assert_eq!(write("w", &text, None).unwrap(), expected);
        }
    }

    #[test]
    fn a_slip_is_refused_and_never_becomes_the_services_own_write() {
        let refused = [
            ("{ actor: , changes: [] }", "`actor` is empty"),
            ("{ actor: '', changes: [] }", "doesn't name an object"),
            ("{ actr: user:ann, changes: [] }", "did you mean `actor`?"),
            ("{ set_membr: {} }", "did you mean `set_member`?"),
            ("[{ add_grant: { group: g:a, permission: p, taget: d:1 } }]", "w:1:44: a grant has no `taget`"),
        ];
        for (text, cause) in refused {
            let message = write("w", text, None).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
