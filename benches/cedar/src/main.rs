//! Times Cedar on the entities and questions in a JSON file, checks each answer, and prints nanoseconds a decision.

use std::error::Error;
use std::time::{Duration, Instant};

use cedar_policy::{Authorizer, Context, Decision, Entities, PolicySet, Request};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(serde::Deserialize)]
struct Input {
    entities: serde_json::Value,
    /// Principal, action, resource, and whether it is allowed.
    questions: Vec<(String, String, String, bool)>,
    seconds: f64,
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("give the path of the input")?;
    let input: Input = serde_json::from_slice(&std::fs::read(path)?)?;
    let policies: PolicySet = include_str!("../projects.cedar").parse()?;
    let entities = Entities::from_json_value(input.entities, None)?;
    let mut requests = Vec::new();
    for (principal, action, resource, allowed) in input.questions {
        requests.push((Request::new(principal.parse()?, action.parse()?, resource.parse()?, Context::empty(), None)?, allowed));
    }

    let authorizer = Authorizer::new();
    let pass = || {
        requests.iter().try_for_each(|(request, allowed)| {
            let response = authorizer.is_authorized(request, &policies, &entities);
            let right = (response.decision() == Decision::Allow) == *allowed && response.diagnostics().errors().count() == 0;
            if right { Ok(()) } else { Err(format!("Cedar answered {request} with {response:?}")) }
        })
    };
    pass()?;
    let (start, mut decisions) = (Instant::now(), 0);
    while start.elapsed() < Duration::from_secs_f64(input.seconds) {
        pass()?;
        decisions += requests.len();
    }
    println!("{}", start.elapsed().as_nanos() as f64 / decisions as f64);
    Ok(())
}
