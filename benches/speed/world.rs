//! Seeded, skewed worlds, and questions whose answers are known without asking Postern.

mod circles;
mod fact;
mod groups;
mod projects;
mod records;
mod tenant;
mod workspaces;

use std::collections::HashSet;

use fastrand::Rng;

pub use fact::{Fact, Name};
pub use tenant::Tenant;

/// How one preset stores a tenant, and what its rules make of it.
pub struct Preset {
    pub name: &'static str,
    /// The type of a tenant's resources.
    pub resource: &'static str,
    pub permissions: &'static [&'static str],
    pub facts: fn(&Tenant, &mut dyn FnMut(Fact)),
    /// Whether a person holds a permission on a resource. Each is given by its index.
    pub allows: fn(&Tenant, usize, usize, usize) -> bool,
}

pub const PROJECTS: &Preset = &projects::PRESET;
pub const PRESETS: [&Preset; 5] = [PROJECTS, &groups::PRESET, &workspaces::PRESET, &circles::PRESET, &records::PRESET];

pub struct World {
    pub preset: &'static Preset,
    /// The first is the large one. A world holds every tenant of a smaller world with the same seed.
    pub tenants: Vec<Tenant>,
    pub facts: usize,
    seed: u64,
}

/// A person, by their tenant's index and their own.
pub type Asker = (usize, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Question {
    pub asker: Asker,
    pub tenant: usize,
    pub resource: usize,
    pub permission: usize,
}

impl World {
    /// One tenant of `large` members, then small ones until there are `facts` in all.
    pub fn new(preset: &'static Preset, seed: u64, large: usize, facts: usize) -> Self {
        let (mut world, mut rng) = (Self { preset, tenants: Vec::new(), facts: 0, seed }, Rng::with_seed(seed));
        while world.facts < facts || world.tenants.len() < 10 {
            let index = world.tenants.len();
            let tenant = if index == 0 { Tenant::large(large, &mut rng) } else { Tenant::small(index, &mut rng) };
            (preset.facts)(&tenant, &mut |_| world.facts += 1);
            world.tenants.push(tenant);
        }
        world
    }

    pub fn all_facts(&self) -> impl Iterator<Item = Fact> {
        self.tenants.iter().flat_map(|tenant| {
            let mut facts = Vec::new();
            (self.preset.facts)(tenant, &mut |fact| facts.push(fact));
            facts
        })
    }

    /// Anyone: three times in ten from the large tenant, and sometimes its busy user.
    pub fn anyone(&self, rng: &mut Rng) -> Asker {
        match rng.u8(..100) {
            0 => (0, Tenant::BUSY),
            1..30 => self.someone_in(0, rng),
            _ => self.someone_in(rng.usize(1..self.tenants.len()), rng),
        }
    }

    pub fn someone_in(&self, tenant: usize, rng: &mut Rng) -> Asker {
        (tenant, rng.usize(..self.tenants[tenant].people.len()))
    }

    /// Distinct questions from anyone.
    pub fn questions(&self, count: usize) -> Vec<Question> {
        self.questions_from(count, |rng| self.anyone(rng))
    }

    /// Distinct questions. One in twenty is about another tenant, and over half about something near the asker.
    pub fn questions_from(&self, count: usize, pick: impl Fn(&mut Rng) -> Asker) -> Vec<Question> {
        let (mut rng, mut seen) = (Rng::with_seed(self.seed), HashSet::new());
        let draw = || {
            let asker = pick(&mut rng);
            let tenant = if rng.u8(..20) == 0 { rng.usize(..self.tenants.len()) } else { asker.0 };
            let near = (tenant == asker.0 && rng.u8(..10) < 6).then(|| self.tenants[tenant].near(asker.1, &mut rng));
            let resource = near.flatten().unwrap_or_else(|| rng.usize(..self.tenants[tenant].resources.len()));
            Question { asker, tenant, resource, permission: rng.usize(..self.preset.permissions.len()) }
        };
        std::iter::repeat_with(draw).filter(|question| seen.insert(*question)).take(count).collect()
    }

    pub fn allows(&self, question: &Question) -> bool {
        let Question { asker: (home, person), tenant, resource, permission } = *question;
        home == tenant && (self.preset.allows)(&self.tenants[tenant], person, permission, resource)
    }

    pub fn subject(&self, (tenant, person): Asker) -> Name {
        self.tenants[tenant].user(person)
    }

    /// A question's subject, permission and resource.
    pub fn words(&self, question: &Question) -> (String, String, String) {
        let resource = self.tenants[question.tenant].name(self.preset.resource, question.resource);
        let permission = self.preset.permissions[question.permission];
        (self.subject(question.asker).to_string(), permission.into(), resource.to_string())
    }

    /// The first page of the resources on which someone holds the preset's first permission.
    pub fn first_page(&self, (tenant, person): Asker) -> Vec<String> {
        let tenant = &self.tenants[tenant];
        let allowed = (0..tenant.resources.len()).filter(|&index| (self.preset.allows)(tenant, person, 0, index));
        let mut names: Vec<_> = allowed.map(|index| tenant.name(self.preset.resource, index).to_string()).collect();
        names.sort();
        names.truncate(1_000);
        names
    }
}

/// Indexes below `count`, where the chance of the nth is in proportion to 1/n.
pub fn zipf(count: usize, seed: u64) -> impl Iterator<Item = usize> {
    let mut total = 0.0;
    let sums: Vec<f64> = (1..=count)
        .map(|rank| {
            total += 1.0 / rank as f64;
            total
        })
        .collect();
    let mut rng = Rng::with_seed(seed);
    std::iter::repeat_with(move || {
        let point = rng.f64() * total;
        sums.partition_point(|sum| *sum < point)
    })
}
