//! Objects, values and questions that suit a model, and some that don't.

use serde_json::{Value, json};

use super::Dice;
use super::expression::TEXTS;
use crate::support::naive::{Question, Rules, split, strings, type_of};

/// Few, so that rows meet; and alike but for case, or holding what a joined key might be split on.
const IDS: [&str; 7] = ["A", "a:b", "a#b|c", "a b", "o'é%", "b", "a "];

pub struct World {
    pub dice: Dice,
    pub rules: Rules,
    ids: Vec<&'static str>,
}

impl World {
    pub fn new(model: &str, seed: u64) -> Self {
        let dice = Dice::new(!seed);
        let ids = [&["a"], &dice.shuffled(IDS.to_vec())[..3]].concat();
        Self { dice, rules: Rules::read(model), ids }
    }

    /// A type's objects. There are only two tenants, so that most objects share theirs.
    pub fn objects(&self, type_name: &str) -> Vec<String> {
        let ids = match type_name {
            "platform" => &["main"],
            _ if self.rules.yaml["tenant"] == type_name => &self.ids[..2],
            _ => &self.ids[..],
        };
        ids.iter().map(|id| format!("{type_name}:{id}")).collect()
    }

    pub fn object(&self, type_name: &str) -> String {
        self.dice.pick(&self.objects(type_name))
    }

    /// An object of a type that has the key, if any has.
    pub fn object_with(&self, key: &str) -> Option<String> {
        let types: Vec<&str> =
            self.rules.types().into_iter().filter(|name| self.rules.of(name).get(key).is_some()).collect();
        self.dice.any(&types).map(|name| self.object(name))
    }

    pub fn subject(&self) -> String {
        self.object(self.dice.pick(&[self.rules.subjects(), vec!["user"]].concat()))
    }

    /// A name of any type, of none, or malformed.
    pub fn stray(&self) -> String {
        let type_name = self.dice.pick(&self.rules.types());
        match self.dice.below(10) {
            0 => format!("{type_name}:"),
            1 => format!("{type_name}:a{}", self.dice.pick(&['\n', '\u{7f}', '\u{85}'])),
            2 => format!("{type_name}:{}", "é".repeat(513)),
            3 => self.dice.pick(&["ghost:a", "a", ":a", "USER:a"]).into(),
            _ => self.object(type_name),
        }
    }

    /// A target for a link. Objects of one type mostly form a tree.
    pub fn target(&self, from: &str, type_name: &str) -> Option<String> {
        let objects = self.objects(type_name);
        let earlier = objects.iter().position(|object| object == from).filter(|_| self.dice.percent(95));
        self.dice.any(&objects[..earlier.unwrap_or(objects.len())])
    }

    fn value(&self, attribute: &Value) -> Value {
        let dice = &self.dice;
        match attribute.get("type").unwrap_or(attribute).as_str() {
            Some("bool") => json!(dice.percent(40)),
            Some("int") => dice.pick(&[json!(0), json!(1), json!(2), json!(2.0), json!(-1), json!(i64::MAX)]),
            Some("string") => json!(dice.pick(&TEXTS)),
            Some("list") => json!(dice.some(&TEXTS, 30)),
            _ => json!(dice.pick(&strings(&attribute["enum"]))),
        }
    }

    pub fn junk(&self) -> Value {
        let junk =
            json!([null, true, "true", 1, 1.5, 1e300, u64::MAX, "other", ["a", 1], [["a"]], [null], {}, "org:a"]);
        self.dice.pick(junk.as_array().unwrap())
    }

    /// Some of a type's attributes, each of the wrong type with the chance `junk`.
    pub fn attributes(&self, type_name: &str, junk: usize) -> Value {
        let declared = split(&self.rules.of(type_name)["attributes"]).filter(|_| self.dice.percent(65));
        let value = |attribute| if self.dice.percent(junk) { self.junk() } else { self.value(attribute) };
        Value::Object(declared.map(|(name, attribute)| (name.into(), value(attribute))).collect())
    }

    fn properties(&self, object: &str) -> Value {
        let mut properties = self.attributes(type_of(object), 15);
        for link in self.dice.some(&self.rules.links(type_of(object)), 60) {
            properties[link.name] = match (self.dice.below(10), link.many) {
                (0, _) => self.junk(),
                (1, false) => json!(self.stray()),
                (_, false) => json!(self.target(object, link.target)),
                (_, true) => json!(self.dice.shuffled(self.dice.some(&self.objects(link.target), 40))),
            };
        }
        properties["undeclared"] = json!(true);
        properties
    }

    fn context(&self) -> Value {
        let kinds = [("flag", "bool"), ("size", "int"), ("label", "string"), ("tags", "list")];
        let value = |kind| if self.dice.percent(20) { self.junk() } else { self.value(&json!(kind)) };
        Value::Object(self.dice.some(&kinds, 75).into_iter().map(|(name, kind)| (name.into(), value(kind))).collect())
    }

    /// A question with nothing but the stored facts to go on.
    pub fn question(&self) -> Question {
        let resource = self.object_with("permissions").unwrap();
        let permission = self.dice.pick(&self.rules.permissions(type_of(&resource))).into();
        Question { subject: self.subject(), permission, resource, ..Question::default() }
    }

    /// The same question, perhaps with fields, properties and context.
    pub fn elaborate(&self, mut question: Question) -> Question {
        let dice = &self.dice;
        let declared = split(&self.rules.of(type_of(&question.resource))["fields"]).map(|(name, _)| name);
        let fields: Vec<String> = declared.chain(["title"]).map(String::from).collect();
        question.fields = dice.shuffled(dice.some(&fields, 50));
        if dice.percent(40) {
            question.subject_properties = self.properties(&question.subject);
        }
        if dice.percent(40) {
            question.resource_properties = self.properties(&question.resource);
        }
        if dice.percent(70) {
            question.context = self.context();
            question.context["inner"] = if dice.percent(80) { self.context() } else { self.junk() };
        }
        question
    }
}
