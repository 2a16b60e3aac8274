//! Plans a list: walks the model from the side that is known, to say which rows name the objects that might be allowed.
//!
//! A plan describes a superset, since the evaluator confirms each candidate. So wherever a rule is beyond it, it may
//! answer "all".

mod expressions;
mod plan;
mod rows;
mod rules;

use foldhash::HashMap;

pub(crate) use plan::{Column, Node, NodeId, Plan, Source};

use self::rules::{Goal, On};
use super::{Evaluator, Typed};
use crate::Model;
use crate::model::{PermissionId, TypeId};

/// How many parts of expressions a plan may look at, since nested quantifiers multiply them.
const FUEL: usize = 2_000_000;

struct Planner<'a> {
    model: &'a Model,
    evaluator: Evaluator<'a>,
    plan: Plan,
    /// The type that is listed.
    listed: TypeId,
    /// The object that the request gives properties, which no index knows of.
    described: Option<&'a Typed>,
    goals: HashMap<(On, Goal), NodeId>,
    nesting: usize,
    fuel: usize,
}

impl<'a> Evaluator<'a> {
    /// The objects of a type on which the subject might hold a permission. The resource isn't read.
    pub fn plan_resources(self, listed: TypeId, permission: PermissionId) -> Plan {
        let described = self.asked.subject.filter(|_| !self.asked.given.subject_properties.is_empty());
        self.plan(listed, described, On::Type(listed), permission)
    }

    /// The subjects of a type who might hold a permission on the resource. There must be no subject.
    pub fn plan_subjects(self, listed: TypeId, permission: PermissionId) -> Plan {
        let resource = self.asked.resource;
        let described = Some(resource).filter(|_| !self.asked.given.resource_properties.is_empty());
        self.plan(listed, described, On::Object(resource.clone()), permission)
    }

    fn plan(mut self, listed: TypeId, described: Option<&'a Typed>, on: On, permission: PermissionId) -> Plan {
        self.planning = true;
        let (model, plan, goals) = (self.model, Plan::default(), HashMap::default());
        let mut planner = Planner { model, evaluator: self, plan, listed, described, goals, nesting: 0, fuel: FUEL };
        planner.plan.root = planner.goal(&on, Goal::Decision { permission, last: true });
        planner.plan
    }
}
