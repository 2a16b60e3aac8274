//! A tenant's people, groups and resources, before a preset gives them its own types and roles.

use std::ops::RangeInclusive;

use fastrand::Rng;

use super::{Fact, Name};

/// Groups, and circles, are nested in chains of this length.
pub const DEPTH: usize = 10;

pub struct Tenant {
    /// Scattered, so that a larger world spreads the same tenants across its indexes.
    id: u32,
    /// Chooses a plan or a governance. It is below 3.
    pub flavor: usize,
    pub people: Vec<Person>,
    pub groups: usize,
    pub resources: Vec<Resource>,
}

pub struct Person {
    /// Their standing in the tenant. Like every rank here, it is from 0 to 3.
    pub rank: usize,
    pub groups: Vec<usize>,
    /// The resources on which they hold a rank.
    pub holds: Vec<usize>,
}

pub struct Resource {
    /// Whether everyone in the tenant may see it.
    pub open: bool,
    /// People and their ranks. There is at least one.
    pub holders: Vec<(usize, usize)>,
    /// The group that it is shared with, and at what rank.
    pub group: usize,
    pub group_rank: usize,
}

impl Tenant {
    /// The person who holds half of the large tenant's resources.
    pub const BUSY: usize = 1;

    pub fn large(people: usize, rng: &mut Rng) -> Self {
        let mut tenant = Self::new(0, people, (people / 100).max(DEPTH), people / 5, rng);
        tenant.people[Self::BUSY].rank = 1;
        for resource in (0..tenant.resources.len()).step_by(2) {
            tenant.hold(Self::BUSY, resource, rng);
        }
        tenant
    }

    /// Sizes follow a Pareto curve: half have under 8 people, and one in a hundred over 150.
    pub fn small(index: usize, rng: &mut Rng) -> Self {
        let people = (4.0 / (1.0 - rng.f64()).powf(0.8)).min(2_000.0) as usize;
        Self::new(index, people, people / 8 + 1, people / 2 + 2, rng)
    }

    fn new(index: usize, people: usize, groups: usize, resources: usize, rng: &mut Rng) -> Self {
        let person = |index| {
            let rank = match rng.u8(..100) {
                _ if index == 0 => 3,
                0..2 => 3,
                2..7 => 2,
                7..80 => 1,
                _ => 0,
            };
            let mut joined: Vec<_> = (0..rng.u8(..3)).map(|_| rng.usize(..groups)).collect();
            joined.dedup();
            Person { rank, groups: joined, holds: Vec::new() }
        };
        let people = (0..people).map(person).collect();
        let resource = |index| Resource {
            open: rng.u8(..10) == 0,
            holders: Vec::new(),
            group: index % groups,
            group_rank: rng.usize(..4),
        };
        let resources = (0..resources).map(resource).collect();
        let id = (index as u32 + 1).wrapping_mul(0x9e37_79b1);
        let mut tenant = Self { id, flavor: index % 3, people, groups, resources };
        for resource in 0..tenant.resources.len() {
            for _ in 0..rng.u8(1..4) {
                tenant.hold(rng.usize(..tenant.people.len()), resource, rng);
            }
        }
        tenant
    }

    fn hold(&mut self, person: usize, resource: usize, rng: &mut Rng) {
        if self.rank_on(person, resource).is_none() {
            self.resources[resource].holders.push((person, rng.usize(..4)));
            self.people[person].holds.push(resource);
        }
    }

    pub fn rank_on(&self, person: usize, resource: usize) -> Option<usize> {
        self.resources[resource].holders.iter().find(|(holder, _)| *holder == person).map(|(_, rank)| *rank)
    }

    /// A group, and those above it in its chain.
    pub fn chain(group: usize) -> RangeInclusive<usize> {
        group - group % DEPTH..=group
    }

    /// A resource that a person holds, or the next, or one that is shared with a group of theirs or a group above it.
    pub fn near(&self, person: usize, rng: &mut Rng) -> Option<usize> {
        let (person, count) = (&self.people[person], self.resources.len());
        if !person.holds.is_empty() && rng.bool() {
            return Some((rng.choice(&person.holds)? + usize::from(rng.u8(..4) == 0)) % count);
        }
        let own = *rng.choice(&person.groups)?;
        let group = if rng.bool() { own } else { rng.usize(Self::chain(own)) };
        rng.choice((group..count).step_by(self.groups))
    }

    pub fn name(&self, kind: &'static str, index: usize) -> Name {
        Name { kind, tenant: self.id, index }
    }

    pub fn user(&self, person: usize) -> Name {
        self.name("user", person)
    }

    /// Gives everyone the role for their rank on `top`.
    pub fn enroll(&self, top: Name, roles: [&'static str; 4], out: &mut dyn FnMut(Fact)) {
        for (index, person) in self.people.iter().enumerate() {
            out(Fact::Member(top, self.user(index), roles[person.rank]));
        }
    }

    /// Puts every group under `top`, with its people.
    pub fn group_people(&self, kind: &'static str, top: Name, out: &mut dyn FnMut(Fact)) {
        (0..self.groups).for_each(|group| out(Fact::under(self.name(kind, group), top)));
        self.join(kind, ["member"; 4], out);
    }

    /// Gives everyone the role for their rank in each of their groups.
    pub fn join(&self, kind: &'static str, roles: [&'static str; 4], out: &mut dyn FnMut(Fact)) {
        for (index, person) in self.people.iter().enumerate() {
            for &group in &person.groups {
                out(Fact::Member(self.name(kind, group), self.user(index), roles[person.rank]));
            }
        }
    }

    /// Gives a resource's holders the role for their rank on it.
    pub fn share(&self, object: Name, roles: [&'static str; 4], out: &mut dyn FnMut(Fact)) {
        for &(person, rank) in &self.resources[object.index].holders {
            out(Fact::Member(object, self.user(person), roles[rank]));
        }
    }
}
