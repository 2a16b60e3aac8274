//! Lists of resources and of subjects: candidates from the indexes, each confirmed by the evaluator, in one snapshot.

mod feeds;
mod walk;
mod window;

use foldhash::HashSet;
use serde::Serialize;
use tokio::sync::SemaphorePermit;

use self::walk::Walk;
use super::view::View;
use super::{Engine, page_token};
use crate::eval::{Asked, Evaluator, Facts, Typed};
use crate::facts::{ObjectRef, Scan, Table};
use crate::model::{PermissionId, TypeId};
use crate::store::{After, ScanPage};
use crate::{Error, Freshness, Given, ListResources, ListSubjects, Listed, Model, Page, Result};

/// How many candidates are confirmed together, at the least and at the most.
const FEWEST: usize = 16;
const MOST: usize = 512;

/// A list, checked against the model.
struct Listing<'a> {
    /// The subject of a list of resources, or the resource of a list of subjects.
    fixed: Typed,
    of_subjects: bool,
    listed: TypeId,
    permission: PermissionId,
    given: &'a Given,
}

impl Engine {
    /// A page of the known objects of a type on which a check would allow, in byte order.
    ///
    /// Each page is at a revision of its own. An object that stays allowed is listed exactly once.
    pub async fn list_resources(&self, request: &ListResources) -> Result<Listed> {
        let ListResources { subject, permission, type_name, given, freshness, page } = request;
        refuse_properties(&given.resource_properties, "resource")?;
        let (view, _turn) = self.view_in_turn(*freshness).await?;
        let model = &view.state.model;
        let (fixed, listed) = (Typed::subject(model, subject)?, model.type_named(type_name)?);
        let permission = model.permission_on(listed, permission)?;
        let binding = ("resources", subject, &request.permission, type_name, &given.subject_properties, &given.context);
        self.list(view, &Listing { fixed, of_subjects: false, listed, permission, given }, page, &binding).await
    }

    /// A page of the known subjects of a type whom a check would allow, in byte order.
    pub async fn list_subjects(&self, request: &ListSubjects) -> Result<Listed> {
        let ListSubjects { resource, permission, type_name, given, freshness, page } = request;
        refuse_properties(&given.subject_properties, "subject")?;
        let (view, _turn) = self.view_in_turn(*freshness).await?;
        let model = &view.state.model;
        let (fixed, listed) = (Typed::of(model, resource)?, model.subject_type_named(type_name)?);
        let permission = model.permission_on(fixed.type_id, permission)?;
        let binding =
            ("subjects", resource, &request.permission, type_name, &given.resource_properties, &given.context);
        self.list(view, &Listing { fixed, of_subjects: true, listed, permission, given }, page, &binding).await
    }

    /// A list that waits for a revision holds no turn meanwhile.
    async fn view_in_turn(&self, freshness: Freshness) -> Result<(View, Option<SemaphorePermit<'_>>)> {
        self.0.follower.freshen(freshness).await?;
        let turn = self.0.listing.acquire().await.ok();
        Ok((self.view(Freshness { latest: false, ..freshness }).await?, turn))
    }

    async fn list(
        &self,
        mut view: View,
        listing: &Listing<'_>,
        page: &Page,
        binding: &(impl Serialize + Sync),
    ) -> Result<Listed> {
        listing.given.check_limits()?;
        let (size, after, now) = (page_token::size(page)?, page_token::open(binding, &page.token)?, view.now);
        let plan = view.settle(|model, facts| listing.plan(model, facts, now)).await?;
        let unvouched: HashSet<&ObjectRef> = plan.unvouched().collect();
        let mut walk = Walk::new(&plan, view.state.model.types.name(listing.listed).clone(), after, size + 2);
        let (mut objects, mut at_once) = (Vec::new(), (size + 1).clamp(FEWEST, MOST));
        while objects.len() <= size {
            let candidates = walk.next(&mut *view.snapshot).await?;
            if candidates.is_empty() {
                break;
            }
            let mut rest = candidates.as_slice();
            while !rest.is_empty() && objects.len() <= size {
                let some = rest.split_off(..at_once.min(rest.len())).unwrap_or_default();
                let pass = |model: &Model, facts: &mut dyn Facts| -> Vec<_> {
                    some.iter().map(|candidate| self.confirm(listing, model, facts, candidate, now)).collect()
                };
                for (candidate, allowed) in some.iter().zip(view.settle(pass).await?) {
                    if objects.len() <= size
                        && allowed.map_err(|error| error.at(candidate))?
                        && (!unvouched.contains(candidate) || is_known(&mut view, candidate).await?)
                    {
                        objects.push(candidate.clone());
                    }
                }
                view.slices.trim();
                at_once = (at_once * 2).min(MOST);
            }
        }
        let next_page_token = page_token::cut(&mut objects, size, |last| page_token::seal(binding, last));
        Ok(Listed { objects, next_page_token, revision: view.revision() })
    }

    fn confirm(
        &self,
        listing: &Listing<'_>,
        model: &Model,
        facts: &mut dyn Facts,
        candidate: &ObjectRef,
        now: jiff::Timestamp,
    ) -> Result<bool> {
        let Some(candidate) = Typed::stored(model, candidate).filter(|object| object.type_id == listing.listed) else {
            return Ok(false);
        };
        let (subject, resource) =
            if listing.of_subjects { (&candidate, &listing.fixed) } else { (&listing.fixed, &candidate) };
        let asked = Asked { subject: Some(subject), resource, given: listing.given, now };
        let mut evaluator = Evaluator::new(model, facts, asked);
        let allowed = evaluator.allows(listing.permission)?;
        self.note_rules(&evaluator.into_basis());
        Ok(allowed)
    }
}

impl Listing<'_> {
    fn plan(&self, model: &Model, facts: &mut dyn Facts, now: jiff::Timestamp) -> crate::eval::Plan {
        let subject = Some(&self.fixed).filter(|_| !self.of_subjects);
        let evaluator = Evaluator::new(model, facts, Asked { subject, resource: &self.fixed, given: self.given, now });
        if self.of_subjects {
            evaluator.plan_subjects(self.listed, self.permission)
        } else {
            evaluator.plan_resources(self.listed, self.permission)
        }
    }
}

fn refuse_properties(properties: &crate::facts::JsonMap, side: &str) -> Result<()> {
    if properties.is_empty() {
        return Ok(());
    }
    Err(Error::invalid(format!("a list of {side}s takes no `{side}_properties`, since each {side} has its own")))
}

/// Whether some fact names the object.
async fn is_known(view: &mut View, object: &ObjectRef) -> Result<bool> {
    let as_other =
        Table::FACTS.into_iter().filter(|table| *table != Table::Objects).map(|table| Scan::of(table).to(object));
    let scans = Table::FACTS.into_iter().map(|table| Scan::of(table).on(object)).chain(as_other);
    let pages: Vec<ScanPage> = scans.map(|scan| ScanPage { scan, after: After::Start, limit: 1 }).collect();
    Ok(view.snapshot.scan(&pages).await?.iter().any(|rows| !rows.is_empty()))
}
