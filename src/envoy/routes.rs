//! A routes file, checked against a model and compiled.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use matchit::Params;
use serde_saphyr::Location;

use super::denial::Denial;
use super::file::{RouteEntry, RoutesFile};
use super::pattern::{Index, Pattern};
use super::placeholder::{Input, Inputs, JsonTemplate};
use super::response::Refusal;
use crate::input::faults::Faults;
use crate::template::Template;
use crate::{Check, Error, Model, Result, input, suggest};

const USUAL_METHODS: [&str; 9] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE"];

/// The default has no routes, and so refuses everything.
#[derive(Default)]
pub(crate) struct Routes {
    routes: Vec<Route>,
    by_method: BTreeMap<String, Index>,
    /// For the methods that no route names.
    other_methods: Index,
    /// Whether a request with no route passes. It could be an enforced route in disguise, so none may be enforced.
    pub(super) all_shadow: bool,
}

pub(super) struct Route {
    pub pattern: Pattern,
    pub shadow: bool,
    pub needs: Needs,
    /// None for every method.
    methods: Option<BTreeSet<String>>,
    at: Location,
}

pub(super) enum Needs {
    Nothing,
    User,
    Permission(Box<Permission>),
}

pub(super) struct Permission {
    name: String,
    resource: Template<Input>,
    properties: Vec<(String, JsonTemplate<Input>)>,
    pub denial: Denial,
}

impl Routes {
    pub fn load(path: &Path, model: &Model) -> Result<Self> {
        Self::parse(&path.display().to_string(), &input::text::read(path)?, model)
    }

    fn parse(name: &str, text: &str, model: &Model) -> Result<Self> {
        let file: Option<RoutesFile> = input::yaml::from_str(name, text)?;
        let file = file.ok_or_else(|| Error::invalid("it is empty; list the routes under `routes`").at(name))?;
        let mut faults = Faults::of(name);
        let patterns = file.routes.iter().filter_map(|entry| Pattern::parse(&entry.value.path).ok());
        let parameters: BTreeSet<String> = patterns.flat_map(|pattern| pattern.parameters).collect();
        let denial = file.denial.and_then(|entry| {
            faults.pass(entry.referenced, Denial::default().with(&entry.value, &Vec::from_iter(parameters)))
        });
        let denial = denial.unwrap_or_default();
        let mut routes = Self::default();
        for entry in &file.routes {
            let (at, entry) = (entry.referenced, &entry.value);
            let route = Pattern::parse(&entry.path).and_then(|pattern| {
                let (needs, methods) = (needs(entry, &pattern, &denial, model)?, methods(entry)?);
                Ok(Route { pattern, shadow: entry.shadow.unwrap_or(file.shadow), needs, methods, at })
            });
            routes.routes.extend(faults.pass(at, route.map_err(|fault| format!("`{}`: {fault}", entry.path))));
        }
        routes.all_shadow = file.shadow && routes.routes.iter().all(|route| route.shadow);
        routes.index(&mut faults);
        faults.finish().map(|()| routes)
    }

    /// Gives each method its own routes, then GET's if it is HEAD, then those for every method.
    fn index(&mut self, faults: &mut Faults) {
        let named = self.routes.iter().flat_map(|route| route.methods.iter().flatten().map(String::as_str));
        let methods: BTreeSet<Option<&str>> = named.chain(["HEAD"]).map(Some).chain([None]).collect();
        let mut overlaps = BTreeMap::new();
        for method in methods {
            let mut index = Index::default();
            let layers = method.into_iter().chain((method == Some("HEAD")).then_some("GET")).map(Some).chain([None]);
            for layer in layers {
                let in_layer = |route: &Route| match (&route.methods, layer) {
                    (Some(methods), Some(method)) => methods.contains(method),
                    (methods, layer) => methods.is_none() && layer.is_none(),
                };
                let routes = self.routes.iter().enumerate();
                let fresh: Vec<_> = routes.filter(|(_, route)| in_layer(route) && !index.has(&route.pattern)).collect();
                for (position, route) in fresh {
                    overlaps
                        .extend(index.insert(&route.pattern, position).err().map(|fault| (position, (route, fault))));
                }
            }
            match method {
                Some(method) => drop(self.by_method.insert(method.to_owned(), index)),
                None => self.other_methods = index,
            }
        }
        for (route, fault) in overlaps.into_values() {
            faults.add(route.at, format_args!("`{}`: {fault}", route.pattern.text));
        }
    }

    pub(super) fn find<'p>(&self, method: &str, path: &'p str) -> Result<(&Route, Params<'_, 'p>), Refusal> {
        let found = self.by_method.get(method).unwrap_or(&self.other_methods).find(path)?;
        found.and_then(|(route, parameters)| Some((self.routes.get(route)?, parameters))).ok_or_else(Refusal::no_route)
    }
}

impl Permission {
    /// The check that a request must pass.
    pub fn check(&self, inputs: &Inputs) -> Result<Check, Refusal> {
        let resource = self.resource.render(|input| inputs.text(input))?;
        let resource = resource.parse().map_err(|error: Error| Refusal::bad_request(error.to_string()))?;
        let mut check = Check::new(inputs.user.subject.clone(), &*self.name, resource);
        check.given.subject_properties.clone_from(&inputs.user.properties);
        for (name, template) in &self.properties {
            check.given.resource_properties.insert(name.clone(), template.render(&|input| inputs.value(input))?);
        }
        Ok(check)
    }
}

fn methods(entry: &RouteEntry) -> Result<Option<BTreeSet<String>>, String> {
    let Some(methods) = &entry.methods else { return Ok(None) };
    if methods.is_empty() {
        return Err("`methods` is empty; leave it out for every method".to_owned());
    }
    let method = |name: &String| {
        let name = name.to_ascii_uppercase();
        // Extensions such as PROPFIND are fine, but a slip would leave the real method to a broader route.
        let is_slip = USUAL_METHODS.iter().any(|usual| strsim::osa_distance(usual, &name) == 1);
        if name.is_empty() || is_slip || !name.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-') {
            return Err(format!("{name:?} isn't a method; {}", suggest::hint(&name, USUAL_METHODS)));
        }
        Ok(name)
    };
    methods.iter().map(method).collect::<Result<_, _>>().map(Some)
}

fn needs(entry: &RouteEntry, pattern: &Pattern, denial: &Denial, model: &Model) -> Result<Needs, String> {
    let is_bare = entry.resource_properties.is_empty() && entry.denial.is_none();
    let (name, resource) = match (entry.public, entry.authenticated, &entry.permission, &entry.resource) {
        (true, false, None, None) if is_bare => return Ok(Needs::Nothing),
        (false, true, None, None) if is_bare => return Ok(Needs::User),
        (false, false, Some(name), Some(resource)) => (name, resource),
        _ => {
            return Err(
                "give just one of `public: true`, `authenticated: true`, or `permission` with `resource`".into()
            );
        }
    };
    let input = |name: &str| Input::named(name, &pattern.parameters);
    let resource = Template::parse(resource, input).map_err(|fault| format!("`resource`: {fault}"))?;
    let type_name = resource.type_name().ok_or("`resource` needs a type and then an id, as in \"project:{id}\"")?;
    let type_id = model.type_named(type_name).map_err(|error| error.to_string())?;
    model.permission_on(type_id, name).map_err(|error| error.to_string())?;
    let properties = entry.resource_properties.iter().map(|(name, value)| {
        model.fit_property(type_id, name).map_err(|error| error.to_string())?;
        Ok((name.clone(), JsonTemplate::parse(value, &input)?))
    });
    let properties =
        properties.collect::<Result<_, String>>().map_err(|fault| format!("`resource_properties`: {fault}"))?;
    let denial =
        entry.denial.as_ref().map_or_else(|| Ok(denial.clone()), |own| denial.with(own, &pattern.parameters))?;
    Ok(Needs::Permission(Box::new(Permission { name: name.clone(), resource, properties, denial })))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(routes: &str) -> Result<Routes> {
        Routes::parse("r.yaml", &format!("routes:\n{routes}"), &Model::load("groups").unwrap())
    }

    #[test]
    fn the_most_specific_route_of_the_method_wins() {
        let routes = parse(
            "- { path: '/{*rest}', public: true }\n- { path: '/a/{any}', public: true }\n\
             - { path: '/a/{get}', methods: [get], public: true }\n- { path: /a/new, methods: [POST], public: true }",
        )
        .unwrap();
        let found =
            |method, path| routes.find(method, path).map(|(route, _)| &*route.pattern.text).map_err(|it| it.status);
        assert_eq!(found("GET", "/a/new"), Ok("/a/{get}"));
        assert_eq!(found("HEAD", "/a/1"), Ok("/a/{get}"));
        assert_eq!(found("POST", "/a/new"), Ok("/a/new"));
        assert_eq!(found("POST", "/a/Bob"), Ok("/a/{any}"));
        assert_eq!(found("PURGE", "/a/1"), Ok("/a/{any}"));
        assert_eq!(found("GET", "/B/c/"), Ok("/{*rest}"));
        assert_eq!(found("GET", "/"), Err(403));
        for disguised in ["/A/1", "/a/1/", "/a/NEW"] {
            assert_eq!(found("POST", disguised), Err(400), "{disguised}");
        }
    }

    #[test]
    fn every_fault_is_reported_with_its_line() {
        let edit = "permission: dashboard.edit, resource: 'dashboard:1'";
        let cases = [
            ("path: /a, permission: dashbord.edit, resource: 'dashboard:1'", "did you mean `dashboard.edit`?"),
            ("path: /b, permission: dashboard.edit, resource: 'dashbord:1'", "did you mean `dashboard`?"),
            ("path: '/c/{id}', permission: dashboard.edit, resource: 'dashboard:{ib}'", "did you mean `id`?"),
            ("path: '/d/{id}', permission: dashboard.edit, resource: '{id}'", "needs a type"),
            ("path: /e", "give just one of"),
            (&format!("path: /f, public: true, {edit}"), "give just one of"),
            (&format!("path: /g, {edit}, resource_properties: {{ orgg: x }}"), "did you mean `org`?"),
            (&format!("path: /h, {edit}, denial: {{ status: 200 }}"), "200 isn't an error status"),
            (&format!("path: /i, {edit}, denial: {{ body: '{{cod}}' }}"), "did you mean `code`?"),
            (&format!("path: /j, {edit}, denial: {{ body: {{ error: {{code}} }} }}"), "put it in quotes"),
            ("path: '/k/:id', public: true", "write a parameter as `{name}`"),
            ("path: l, public: true", "no leading slash"),
            ("path: /m, methods: [DELET], public: true", "did you mean `DELETE`?"),
            ("path: /n, methods: [], public: true", "`methods` is empty"),
            ("path: '/o/{id}/{id}', public: true", "two parameters"),
            ("path: /p%20q, public: true", "after decoding"),
        ];
        let text: String = cases.iter().map(|(route, _)| format!("- {{ {route} }}\n")).collect();
        let message = parse(&text).err().unwrap().to_string();
        assert_eq!(message.lines().count(), cases.len(), "{message}");
        for (position, (line, (_, fault))) in message.lines().zip(cases).enumerate() {
            assert!(line.starts_with(&format!("r.yaml:{}:3: ", position + 2)) && line.contains(fault), "{line}");
        }
    }

    #[test]
    fn an_empty_file_is_refused() {
        let refused = Routes::parse("r.yaml", "# none\n", &Model::load("groups").unwrap()).err().unwrap();
        assert!(refused.to_string().starts_with("r.yaml: it is empty"), "{refused}");
    }

    #[test]
    fn two_routes_for_the_same_requests_are_refused() {
        let routes = "- { path: '/a/{x}', methods: [GET], public: true }\n- { path: '/a/{y}', methods: [PUT, GET], public: true }";
        let message = parse(routes).err().unwrap().to_string();
        assert!(
            message.starts_with("r.yaml:3:3: `/a/{y}`: it overlaps `/a/{x}`") && message.lines().count() == 1,
            "{message}"
        );
    }
}
