//! Checks the language's functions.

use super::checker::{Checker, REFUSED, Receiver, Typed};
use super::dependencies::Goal;
use super::ty::Ty;
use crate::facts::ObjectRef;
use crate::model::syntax::{Form, Ident, Syntax};
use crate::model::{ByType, Call, Expr, ExprKind, RoleId, Set, TypeId};
use crate::suggest;

const FUNCTIONS: [&str; 8] = ["has_role", "assigned", "staffed", "removed", "can", "has", "exists", "all"];

impl<'a> Checker<'_, 'a> {
    pub fn call(&mut self, on: Option<&Syntax<'a>>, name: &Ident<'a>, arguments: &[Syntax<'a>]) -> Typed {
        let types = &self.compiler.model.types;
        match (on, name.text, types.id(name.text)) {
            (_, "has_role" | "assigned" | "staffed" | "removed" | "can", _) => {
                let object = if let Some(on) = on { Some(self.value(on)) } else { self.resource(name) };
                let receiver = object.and_then(|object| self.receiver(object));
                receiver.map_or(REFUSED, |receiver| self.question(receiver, name, arguments))
            }
            (None, "has", _) => self.has(name, arguments),
            (Some(list), "exists" | "all", _) => self.quantifier(list, name, arguments),
            (None, _, Some(id)) => self.fixed(id, name, arguments),
            (Some(_), "has", _) => self.usage(name, "has(org.name)"),
            (None, "exists" | "all", _) => self.usage(name, &format!("tags.{}(tag, tag == 'open')", name.text)),
            _ => {
                let known = FUNCTIONS.into_iter().chain(types.names().filter(|_| on.is_none()).take(100));
                let guess = suggest::nearest(name.text, known).map(|near| format!("; did you mean `{near}`?"));
                let hint = format!("the functions are {}, and a type's name as in `org('acme')`", FUNCTIONS.join(", "));
                self.fault(&name.span, format!("no function `{}`{}", name.text, guess.unwrap_or_default()), hint)
            }
        }
    }

    fn usage(&self, name: &Ident, example: &str) -> Typed {
        self.fault(&name.span, format!("`{}` isn't called this way", name.text), format!("write it as in `{example}`"))
    }

    /// An argument that must be known when the model loads.
    fn literal<'s>(&self, argument: &'s Syntax, what: &str) -> Option<&'s str> {
        if let Form::String(text) = &argument.form {
            return Some(text);
        }
        self.fault(
            &argument.span,
            format!("expected {what} in quotes"),
            "it is fixed when the model loads: write `'name'`",
        );
        None
    }

    fn has(&mut self, name: &Ident, arguments: &[Syntax<'a>]) -> Typed {
        let [argument @ Syntax { form: Form::Name { .. }, .. }] = arguments else {
            return self.usage(name, "has(org.name)");
        };
        match self.value(argument) {
            // Among the items of a list, generated SQL can't tell an empty link, which isn't there, from an empty list.
            (Expr { kind: ExprKind::Variable(_), .. }, Ty::List(_)) => self.fault(
                &argument.span,
                "`has` can't test a list that is an item of another",
                "to see whether it has items, write `.exists(item, true)` after it",
            ),
            (operand, _) => (ExprKind::Has(Box::new(operand)), Ty::Bool),
        }
    }

    fn fixed(&self, id: TypeId, name: &Ident, arguments: &[Syntax]) -> Typed {
        let [argument] = arguments else { return self.usage(name, &format!("{}('main')", name.text)) };
        if self.scope.resource.is_none() {
            return self.outside_top_level(name);
        }
        match self.literal(argument, "an id").map(|text| ObjectRef::new(name.text, text)) {
            Some(Ok(object)) => (ExprKind::Fixed(id, object), Ty::object(id, false)),
            Some(Err(error)) => self.fault(&argument.span, error.to_string(), "give the id without its type"),
            None => REFUSED,
        }
    }

    /// The list, and the type of its items.
    pub fn items(&mut self, list: &Syntax<'a>) -> (Expr, Ty) {
        let (list, ty) = self.value(list);
        let item = match ty {
            Ty::List(item) => (*item).clone(),
            Ty::Dynamic | Ty::Never if !matches!(list.kind, ExprKind::Context) => ty,
            _ => {
                self.mistyped(
                    &list.span,
                    "a list",
                    &ty,
                    "use a `list` attribute, a `many` link, an inverse or `[a, b]`",
                )
                .1
            }
        };
        (list, item)
    }

    fn quantifier(&mut self, list: &Syntax<'a>, name: &Ident, arguments: &[Syntax<'a>]) -> Typed {
        let (list, item) = self.items(list);
        let [Syntax { form: Form::Name { on: None, name: variable }, .. }, body] = arguments else {
            return self.usage(name, &format!("tags.{}(tag, tag == 'open')", name.text));
        };
        if matches!(variable.text, "subject" | "resource" | "context") {
            self.fault(
                &variable.span,
                format!("`{}` already has a meaning", variable.text),
                "give the item another name",
            );
        }
        self.variables.push((variable.text, item));
        let parts = Box::new([list, self.boolean(body)]);
        self.variables.pop();
        (if name.text == "all" { ExprKind::All(parts) } else { ExprKind::Exists(parts) }, Ty::Bool)
    }

    fn question(&mut self, receiver: Receiver, name: &Ident, arguments: &[Syntax]) -> Typed {
        let every_type = || receiver.types.iter().chain(&receiver.stand_ins).copied();
        let calls: Vec<(TypeId, Call)> = match (name.text, arguments) {
            _ if receiver.types.is_empty() => Vec::new(),
            ("removed", []) => every_type().map(|on| (on, Call::Removed)).collect(),
            ("removed", _) => return self.usage(name, "removed()"),
            ("can", [argument]) => {
                let types = &self.compiler.model.types;
                let mut declared = Set::default();
                for permissions in receiver.types.iter().map(|on| &types[*on].permissions) {
                    self.spend(permissions.words());
                    declared.unite(permissions);
                }
                let text = self.literal(argument, "a permission");
                let id = text.and_then(|text| self.compiler.permission_among(&declared, self.at(&argument.span), text));
                let declaring =
                    |on: TypeId| id.filter(|id| types[on].permissions.contains(*id)).map(|id| (on, Call::Can(id)));
                every_type().filter_map(declaring).collect()
            }
            ("can", _) => return self.usage(name, "can('edit')"),
            (function, _) => {
                let call = match function {
                    "has_role" => Call::HasRole,
                    "assigned" => Call::Assigned,
                    _ => Call::Staffed,
                };
                let named = self.role_names(&receiver.types, name, arguments);
                every_type().map(|on| (on, call(self.roles(on, &named)))).collect()
            }
        };
        for (on, call) in &calls {
            match call {
                Call::HasRole(_) => self.need(Goal::Role(*on), receiver.linked, &name.span),
                Call::Can(permission) => self.need(Goal::Decision(*on, *permission), receiver.linked, &name.span),
                Call::Assigned(_) | Call::Removed => self.need(Goal::Subject, receiver.linked, &name.span),
                Call::Staffed(_) => {}
            }
        }
        (ExprKind::Call(receiver.expr, ByType(calls)), Ty::Bool)
    }

    /// The roles that a call names. Each must be declared by one of the types.
    fn role_names<'s>(&self, on: &[TypeId], name: &Ident, arguments: &'s [Syntax]) -> Vec<&'s str> {
        let types = &self.compiler.model.types;
        if arguments.is_empty() && on.iter().all(|on| types[*on].roles.is_empty()) {
            let message = format!("`{}` is never true here: the object's type has no roles", name.text);
            self.fault(&name.span, message, "ask an object that has roles, as in `org.has_role()`");
        }
        let named = arguments.iter().take_while(|_| self.spend(on.len())).filter_map(|argument| {
            let role = self.literal(argument, "a role")?;
            if on.iter().all(|on| types[*on].roles.id(role).is_none()) {
                self.compiler.no_role(self.at(&argument.span), role, on);
            }
            Some(role)
        });
        named.collect()
    }

    fn roles(&self, on: TypeId, named: &[&str]) -> Set<RoleId> {
        let roles = &self.compiler.model.types[on].roles;
        match named {
            _ if !self.spend(named.len() + roles.len() / 8) => Set::default(),
            [] => roles.ids().collect(),
            _ => named.iter().filter_map(|name| roles.id(name)).collect(),
        }
    }
}
