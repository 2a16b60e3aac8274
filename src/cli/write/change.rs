//! One change, as the arguments of `postern write`.

use jiff::Timestamp;
use serde_json::Value;

use crate::{Change, Error, Grant, Member, Membership, Object, ObjectRef, Removal, Result, input};

#[derive(clap::Subcommand)]
#[command(rename_all = "snake_case")]
pub(super) enum ChangeArgs {
    /// Create an object, or merge attributes and links into it
    #[command(alias = "put-object")]
    #[command(
        after_help = "Example:\n  postern write put_object project:x --link org=org:acme --attribute public=true"
    )]
    PutObject {
        /// The object, as TYPE:ID
        object: ObjectRef,
        /// An attribute. The value is read as JSON if it is JSON, else as text; null clears it
        #[arg(long, value_name = "NAME=VALUE", value_parser = attribute)]
        attribute: Vec<(String, Value)>,
        /// A link's target. Repeat it for a `many` link; with no target, it clears the link
        #[arg(long, value_name = "NAME=TYPE:ID", value_parser = link)]
        link: Vec<(String, Option<ObjectRef>)>,
    },
    /// Delete an object, everything under it, and every row that names them
    #[command(alias = "delete-object", after_help = "Example:\n  postern write delete_object project:x")]
    DeleteObject {
        /// The object, as TYPE:ID
        object: ObjectRef,
    },
    /// Give a subject a role, or invite them to it
    #[command(alias = "set-member")]
    #[command(
        after_help = "Example:\n  postern write set_member project:x user:tim --role writer --expires 2031-01-01"
    )]
    SetMember {
        #[command(flatten)]
        pair: Pair,
        /// The role [default: the type's]
        #[arg(long)]
        role: Option<String>,
        /// Permissions beyond the role
        #[arg(long, value_name = "PERMISSION,…", value_delimiter = ',')]
        extra: Vec<String>,
        /// Make it an invitation, which counts once it is accepted
        #[arg(long)]
        pending: bool,
        /// When the role ends
        #[arg(long, value_name = "TIME", value_parser = input::time::parse)]
        expires: Option<Timestamp>,
    },
    /// Accept an invitation
    #[command(alias = "accept-member")]
    #[command(after_help = "Example:\n  postern write accept_member project:x user:tim --actor user:tim")]
    AcceptMember(Rows),
    /// Take a subject's role away
    #[command(alias = "remove-member", after_help = "Example:\n  postern write remove_member project:x user:tim")]
    RemoveMember(Rows),
    /// Lift a sticky removal
    #[command(
        alias = "restore-member",
        after_help = "Example:\n  postern write restore_member workspace:research user:tim"
    )]
    RestoreMember(Pair),
    /// Grant a permission to a group's members
    #[command(alias = "add-grant")]
    #[command(after_help = "Example:\n  postern write add_grant group:editors dashboard.edit dashboard:7")]
    AddGrant {
        #[command(flatten)]
        grant: GrantName,
        /// When the grant ends
        #[arg(long, value_name = "TIME", value_parser = input::time::parse)]
        expires: Option<Timestamp>,
    },
    /// Remove a grant
    #[command(alias = "remove-grant")]
    #[command(after_help = "Example:\n  postern write remove_grant group:editors dashboard.edit dashboard:7")]
    RemoveGrant(GrantName),
}

#[derive(clap::Args)]
pub(super) struct Pair {
    /// Where the role is held, as TYPE:ID
    object: ObjectRef,
    /// Who holds it, as TYPE:ID
    subject: ObjectRef,
}

#[derive(clap::Args)]
pub(super) struct Rows {
    #[command(flatten)]
    pair: Pair,
    /// Only the row with this role, where a subject may have several
    #[arg(long)]
    role: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct GrantName {
    /// The group, as TYPE:ID
    group: ObjectRef,
    /// The permission
    permission: String,
    /// Where it holds, as TYPE:ID [default: on everything that the group reaches]
    target: Option<ObjectRef>,
}

impl From<ChangeArgs> for Change {
    fn from(args: ChangeArgs) -> Self {
        let rows = |Rows { pair: Pair { object, subject }, role }| Membership { object, subject, role };
        let grant = |GrantName { group, permission, target }, expires| Grant { group, permission, target, expires };
        match args {
            ChangeArgs::PutObject { object, attribute, link } => {
                let mut object = Object { attributes: attribute.into_iter().collect(), ..Object::new(object) };
                link.into_iter().for_each(|(name, target)| object.links.entry(name).or_default().extend(target));
                Self::PutObject(object)
            }
            ChangeArgs::DeleteObject { object } => Self::DeleteObject(object),
            ChangeArgs::SetMember { pair: Pair { object, subject }, role, extra, pending, expires } => {
                Self::SetMember(Member { object, subject, role, extra, pending, expires })
            }
            ChangeArgs::AcceptMember(names) => Self::AcceptMember(rows(names)),
            ChangeArgs::RemoveMember(names) => Self::RemoveMember(rows(names)),
            ChangeArgs::RestoreMember(Pair { object, subject }) => Self::RestoreMember(Removal { object, subject }),
            ChangeArgs::AddGrant { grant: name, expires } => Self::AddGrant(grant(name, expires)),
            ChangeArgs::RemoveGrant(name) => Self::RemoveGrant(grant(name, None)),
        }
    }
}

fn attribute(text: &str) -> Result<(String, Value)> {
    let (name, value) = text.split_once('=').ok_or_else(|| Error::invalid("write NAME=VALUE, such as public=true"))?;
    Ok((name.to_owned(), serde_json::from_str(value).unwrap_or_else(|_| value.into())))
}

fn link(text: &str) -> Result<(String, Option<ObjectRef>)> {
    let (name, target) =
        text.split_once('=').ok_or_else(|| Error::invalid("write NAME=TYPE:ID, such as org=org:acme"))?;
    Ok((name.to_owned(), (!target.is_empty()).then(|| target.parse()).transpose()?))
}
