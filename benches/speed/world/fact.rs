//! A generated fact, which prints as a line of JSON.

use std::fmt::{self, Display, Formatter};

use serde_json::{Map, Value, json};

/// An object's name.
#[derive(Clone, Copy, Hash)]
pub struct Name {
    pub kind: &'static str,
    pub tenant: u32,
    pub index: usize,
}

#[derive(Hash)]
pub enum Fact {
    /// An object, its attributes and its links.
    Object(Name, Vec<(&'static str, Value)>, Vec<(&'static str, Name)>),
    /// An object, a subject and a role.
    Member(Name, Name, &'static str),
    /// An object and a subject.
    Removal(Name, Name),
    /// A group, a permission and a target.
    Grant(Name, &'static str, Option<Name>),
}

impl Name {
    pub fn id(&self) -> String {
        format!("{:08x}-{}", self.tenant, self.index)
    }
}

impl Fact {
    /// An object that has a parent and nothing else.
    pub fn under(object: Name, parent: Name) -> Self {
        Self::Object(object, Vec::new(), vec![(parent.kind, parent)])
    }
}

impl Display for Name {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.kind, self.id())
    }
}

impl Display for Fact {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Object(object, attributes, links) => {
                let attributes: Map<_, _> = attributes.iter().map(|(key, to)| (key.to_string(), to.clone())).collect();
                let links: Map<_, _> = links.iter().map(|(key, to)| (key.to_string(), to.to_string().into())).collect();
                json!({ "fact": "object", "object": object.to_string(), "attributes": attributes, "links": links })
                    .fmt(out)
            }
            Self::Member(object, subject, role) => {
                write!(out, r#"{{"fact":"member","object":"{object}","subject":"{subject}","role":"{role}"}}"#)
            }
            Self::Removal(object, subject) => {
                write!(out, r#"{{"fact":"removal","object":"{object}","subject":"{subject}"}}"#)
            }
            Self::Grant(group, permission, target) => {
                let target = json!(target.map(|target| target.to_string()));
                write!(out, r#"{{"fact":"grant","group":"{group}","permission":"{permission}","target":{target}}}"#)
            }
        }
    }
}
