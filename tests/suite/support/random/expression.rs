//! Well-typed expressions of every form.

use super::model::Plan;

/// In an order that is neither the alphabet's nor the bytes'.
pub const TIERS: [&str; 3] = ["free", "Pro", "enterprise"];
pub const TEXTS: [&str; 5] = ["a", "B", "it's $$ %", "é\\", "Pro"];

/// What an expression may ask of its own object: only what an earlier layer defines, so that no cycle avoids a link.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Layer {
    Facts,
    Roles,
    Decisions,
    Fields,
}

impl Layer {
    /// The conditions that every type has.
    pub const CONDITIONS: [(&str, Self); 2] = [("plain", Self::Facts), ("ranked", Self::Decisions)];
}

#[derive(Clone)]
pub struct Scope<'a> {
    plan: &'a Plan,
    index: usize,
    layer: Layer,
    variables: Vec<Path>,
}

/// An expression for an object.
#[derive(Clone)]
struct Path {
    text: String,
    index: usize,
    /// What may be asked of it.
    layer: Layer,
}

impl Path {
    fn dot(&self, name: &str) -> String {
        if self.text.is_empty() { name.into() } else { format!("{}.{name}", self.text) }
    }

    fn itself(&self) -> &str {
        if self.text.is_empty() { "resource" } else { &self.text }
    }
}

fn quoted(text: &str) -> String {
    let quote = if text.contains('\'') { '"' } else { '\'' };
    format!("{quote}{}{quote}", text.replace('\\', "\\\\"))
}

impl<'a> Scope<'a> {
    pub fn new(plan: &'a Plan, index: usize, layer: Layer) -> Self {
        Self { plan, index, layer, variables: Vec::new() }
    }

    pub fn condition(&self, depth: usize) -> String {
        let dice = &self.plan.dice;
        let inner = || format!("({})", self.condition(depth - 1));
        match if depth == 0 { 99 } else { dice.below(16) } {
            0..3 => format!("{} && {}", inner(), inner()),
            3 | 4 => format!("{} || {}", inner(), inner()),
            5 | 6 => format!("!{}", inner()),
            7 => format!("{} ? {} : {}", inner(), inner(), inner()),
            8..11 => self.quantifier(depth).unwrap_or_else(inner),
            _ => std::iter::repeat_with(|| self.leaf()).flatten().next().unwrap(),
        }
    }

    fn reached(&self, text: String, index: usize) -> Path {
        let may_recur = self.plan.recursive && (index == self.index || self.plan.dice.percent(10));
        let layer =
            if self.layer > Layer::Facts && (index < self.index || may_recur) { Layer::Fields } else { Layer::Facts };
        Path { text, index, layer }
    }

    fn link(&self, from: &Path, many: bool) -> Option<Path> {
        let links: Vec<_> = self.plan.types[from.index].links.iter().filter(|link| link.many == many).collect();
        let way = if self.plan.dice.percent(10) { "same_" } else { "" };
        self.plan.dice.any(&links).map(|link| self.reached(from.dot(&format!("{way}{}", link.name)), link.target))
    }

    fn object(&self) -> Path {
        let dice = &self.plan.dice;
        let own = Path { text: dice.pick(&["", "", "", "resource"]).into(), index: self.index, layer: self.layer };
        let mut path = match dice.below(12) {
            0..8 if !self.variables.is_empty() => dice.pick(&self.variables),
            0 if self.index > 2 => self.reached("org('a')".into(), 2),
            _ => own,
        };
        for chance in [55, 25] {
            path = self.link(&path, false).filter(|_| dice.percent(chance)).unwrap_or(path);
        }
        if dice.percent(4) && path.index != self.index {
            let fixed = format!("{}('a')", self.plan.types[path.index].name);
            return Path {
                text: format!("(flag ? {} : {fixed})", path.itself()),
                index: path.index,
                layer: Layer::Facts,
            };
        }
        path
    }

    fn quantifier(&self, depth: usize) -> Option<String> {
        let dice = &self.plan.dice;
        let (variable, function) = (format!("x{}", self.variables.len()), dice.pick(&["exists", "exists", "all"]));
        if dice.percent(15) {
            let body =
                format!("t{depth} {} {} || ({})", self.comparison(), self.value("label"), self.condition(depth - 1));
            return Some(format!("{}.{function}(t{depth}, {body})", self.read("tags")?));
        }
        let items = self.link(&self.object(), true)?;
        let mut inner = self.clone();
        inner.variables.push(Path { text: variable.clone(), ..items });
        Some(format!("{}.{function}({variable}, {})", items.text, inner.condition(depth - 1)))
    }

    fn comparison(&self) -> &'static str {
        self.plan.dice.pick(&["==", "!=", "<", "<=", ">", ">="])
    }

    /// An attribute of some object, or the context's value of that name.
    fn read(&self, name: &str) -> Option<String> {
        let (dice, object) = (&self.plan.dice, self.object());
        let declares = |index: usize| self.plan.types[index].attributes.contains(&name);
        match dice.below(10) {
            0 if name != "tier" => Some(format!("context.{}{name}", dice.pick(&["", "inner."]))),
            1 | 2 if declares(0) => Some(format!("subject.{name}")),
            3 if name == "size" => Some(object.dot("bulk")),
            _ => declares(object.index).then(|| object.dot(name)),
        }
    }

    /// Something to compare that attribute with.
    fn value(&self, name: &str) -> String {
        let dice = &self.plan.dice;
        self.read(name).filter(|_| dice.percent(30)).unwrap_or_else(|| match name {
            "flag" => dice.percent(50).to_string(),
            "size" => (dice.below(4) as i64 - 1).to_string(),
            "label" => quoted(dice.pick(&TEXTS)),
            "tier" if dice.percent(15) => "context.label".into(),
            "tier" => quoted(dice.pick(&TIERS)),
            _ => format!("[{}]", (0..=dice.below(2)).map(|_| self.value("label")).collect::<Vec<_>>().join(", ")),
        })
    }

    fn leaf(&self) -> Option<String> {
        let (dice, object) = (&self.plan.dice, self.object());
        let outline = &self.plan.types[object.index];
        let roles = || dice.some(&outline.roles, 35).into_iter().map(quoted).collect::<Vec<_>>().join(", ");
        let has_roles = !outline.roles.is_empty();
        let equality = dice.pick(&["==", "==", "!="]);
        Some(match dice.below(32) {
            0..7 if has_roles && object.layer >= Layer::Decisions => object.dot(&format!("has_role({})", roles())),
            7..11 if object.layer >= Layer::Fields => {
                object.dot(&format!("can('{}')", dice.any(&outline.permissions)?))
            }
            11 | 12 if has_roles => object.dot(&format!("assigned({})", roles())),
            13 if has_roles => object.dot(&format!("staffed({})", roles())),
            14 if has_roles => object.dot("removed()"),
            15..18 => {
                let (name, layer) = dice.pick(&Layer::CONDITIONS);
                (layer < object.layer).then(|| object.dot(name))?
            }
            18 | 19 => self.read("flag")?,
            20..23 => {
                let name = dice.pick(&["size", "label", "tier"]);
                format!("{} {} {}", self.read(name)?, self.comparison(), self.value(name))
            }
            23 => {
                let name = dice.pick(&["flag", "tags"]);
                format!("{} {equality} {}", self.read(name)?, self.value(name))
            }
            24 => match dice.pick(&["label", "label", "size", "tier"]) {
                "label" => format!("{} in {}", self.value("label"), self.value("tags")),
                "size" => format!("{} in [{}, 1]", self.read("size")?, self.value("size")),
                _ => format!("{} in ['free', 'Pro']", self.read("tier")?),
            },
            25 => format!("has({})", self.read(dice.pick(&outline.attributes))?),
            26 => format!("has({})", self.link(&object, dice.percent(40))?.text),
            27 if object.index == 0 => format!("{} {equality} subject", object.itself()),
            27 => format!("subject in {}", self.link(&object, true).filter(|list| list.index == 0)?.text),
            28 => {
                let other = self.object();
                let comparable = other.index == object.index && other.itself() != object.itself();
                comparable.then(|| format!("{} {equality} {}", object.itself(), other.itself()))?
            }
            29 if object.index == 2 && self.plan.types[0].links.iter().any(|link| link.name == "home") => {
                format!("subject.home {equality} {}", object.itself())
            }
            30 if self.layer > Layer::Facts => "subject.plain".into(),
            31 => match dice.percent(50) {
                true => dice.percent(50).to_string(),
                false => format!("({} ? {} : 2) > 1", self.read("flag")?, self.value("size")),
            },
            _ => return None,
        })
    }
}
