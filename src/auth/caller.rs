//! The rights of services and users. Every surface passes each request through here before the engine sees it.

use std::sync::Arc;

use crate::facts::{JsonMap, ObjectRef};
use crate::{AccessRequest, Check, Error, ErrorKind, Given, ListResources, Result, Write};

/// An authenticated caller.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Caller {
    /// Asks about anyone, and writes with or without an actor.
    Service,
    /// A service that never writes.
    Checker,
    User(Arc<User>),
}

/// Someone who asks only about themselves.
#[derive(Debug, PartialEq)]
pub(crate) struct User {
    pub subject: ObjectRef,
    /// The attributes that their token's claims give them.
    pub properties: JsonMap,
    /// Their token's claims. An API key has none.
    pub claims: JsonMap,
}

impl Caller {
    /// The subject that a user stands for.
    pub fn subject(&self) -> Option<&ObjectRef> {
        self.user().map(|user| &user.subject)
    }

    /// Admits a check, and gives it a user's claims.
    pub fn admit_check(&self, check: &mut Check) -> Result<()> {
        if check.explain {
            self.admit_service("ask for an explanation")?;
        }
        self.admit_question(&check.subject, &mut check.given)
    }

    pub fn admit_access(&self, request: &mut AccessRequest) -> Result<()> {
        self.admit_question(&request.subject, &mut request.given)
    }

    pub fn admit_list_resources(&self, request: &mut ListResources) -> Result<()> {
        self.admit_question(&request.subject, &mut request.given)
    }

    /// Admits what only a service may do. `action` completes "a user can't …", as in "list subjects".
    pub fn admit_service(&self, action: &str) -> Result<()> {
        self.user().map_or(Ok(()), |_| Err(forbidden(format!("a user can't {action}; use a service's key"))))
    }

    /// Admits a write. A user becomes its actor, with their claims.
    pub fn admit_write(&self, write: &mut Write) -> Result<()> {
        let user = match self {
            Self::Service => return Ok(()),
            Self::Checker => return Err(forbidden("this key can't write; create one with `--service write`")),
            Self::User(user) => user,
        };
        if write.actor.as_ref().is_some_and(|actor| *actor != user.subject) {
            return Err(forbidden(format!("a user writes only as themselves; the actor must be `{}`", user.subject)));
        }
        refuse_given(&[("actor_properties", &write.actor_properties), ("context", &write.context)])?;
        write.actor = Some(user.subject.clone());
        write.actor_properties.clone_from(&user.properties);
        Ok(())
    }

    fn admit_question(&self, subject: &ObjectRef, given: &mut Given) -> Result<()> {
        let Some(user) = self.user() else { return Ok(()) };
        if *subject != user.subject {
            return Err(forbidden(format!(
                "a user asks only about themselves; the subject must be `{}`",
                user.subject
            )));
        }
        refuse_given(&[
            ("subject_properties", &given.subject_properties),
            ("resource_properties", &given.resource_properties),
            ("context", &given.context),
        ])?;
        given.subject_properties.clone_from(&user.properties);
        Ok(())
    }

    fn user(&self) -> Option<&User> {
        match self {
            Self::User(user) => Some(user),
            Self::Service | Self::Checker => None,
        }
    }
}

fn refuse_given(parts: &[(&str, &JsonMap)]) -> Result<()> {
    parts.iter().find(|(_, map)| !map.is_empty()).map_or(Ok(()), |(name, _)| {
        Err(forbidden(format!("a user brings nothing beyond their claims; leave out `{name}`")))
    })
}

fn forbidden(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Forbidden, message)
}
