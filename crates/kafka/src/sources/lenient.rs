//! Makes a schema that Confluent's reader takes into one that the Avro library does.
//!
//! That reader checks neither names nor defaults, and lets a type be defined twice. None of those
//! bears on how the bytes are laid out.

use std::{borrow::Cow, collections::HashSet, fmt::Write};

use serde_json::{Map, Value};

/// Begins the code of a character that a name may not have.
const ESCAPE: &str = "_0x";

#[derive(Default)]
pub(super) struct Lenient {
    defined: HashSet<String>,
}

impl Lenient {
    /// To be given each schema in turn, after those that it refers to.
    pub(super) fn mend(&mut self, schema: &mut Value, namespace: &str) {
        match schema {
            Value::String(name) => *name = escaped(name, true),
            Value::Array(union) => {
                union.iter_mut().for_each(|variant| self.mend(variant, namespace))
            }
            Value::Object(fields) => {
                if let Some(name) = self.mend_object(fields, namespace) {
                    *schema = name.into();
                }
            }
            _ => {}
        }
    }

    /// Returns its name, if that has been defined before and should stand in its place.
    fn mend_object(&mut self, schema: &mut Map<String, Value>, outer: &str) -> Option<String> {
        let text = |key| schema.get(key).and_then(Value::as_str).map(|it| escaped(it, true));
        let (mut namespace, is_named) = (
            outer.to_owned(),
            matches!(text("type").as_deref(), Some("record" | "error" | "enum" | "fixed")),
        );
        if let Some(name) = text("name").filter(|_| is_named) {
            let (own, short) = name
                .rsplit_once('.')
                .map_or((text("namespace"), &*name), |it| (Some(it.0.into()), it.1));
            namespace = own.unwrap_or(namespace);
            let full =
                if namespace.is_empty() { short.into() } else { format!("{namespace}.{short}") };
            if !self.defined.insert(full.clone()) {
                return Some(full);
            }
            schema.extend([
                ("name".into(), short.into()),
                ("namespace".into(), namespace.as_str().into()),
            ]);
        }
        // A string that is meant to be a UUID need not be one.
        if schema.get("type").is_some_and(|it| it == "string") {
            schema.remove("logicalType");
        }
        schema.retain(|key, _| !matches!(key.as_str(), "default" | "aliases" | "doc"));
        for (key, value) in schema {
            match (key.as_str(), value) {
                ("type" | "items" | "values", inner) => self.mend(inner, &namespace),
                ("symbols", Value::Array(symbols)) => symbols.iter_mut().for_each(mend_name),
                ("fields", Value::Array(fields)) => fields
                    .iter_mut()
                    .filter_map(Value::as_object_mut)
                    .for_each(|it| self.mend_field(it, &namespace)),
                _ => {}
            }
        }
        None
    }

    fn mend_field(&mut self, field: &mut Map<String, Value>, namespace: &str) {
        field.retain(|key, _| key == "name" || key == "type");
        field.get_mut("name").into_iter().for_each(mend_name);
        let Some(schema) = field.get_mut("type") else { return };
        // The library keeps a field's attributes, and not those of a number.
        let variants = schema.as_array().map_or(std::slice::from_ref(&*schema), Vec::as_slice);
        let connect_name = variants.iter().find_map(|it| it.get("connect.name")).cloned();
        self.mend(schema, namespace);
        field.extend(connect_name.map(|name| ("connect.name".into(), name)));
    }
}

fn mend_name(name: &mut Value) {
    if let Value::String(name) = name {
        *name = escaped(name, false);
    }
}

fn escaped(name: &str, has_parts: bool) -> String {
    let (mut escaped, mut begins_part) = (String::new(), true);
    for (at, letter) in name.char_indices() {
        let is_allowed = match letter {
            '.' => has_parts,
            '_' => !name[at..].starts_with(ESCAPE),
            _ => letter.is_ascii_alphabetic() || letter.is_ascii_digit() && !begins_part,
        };
        _ = if is_allowed {
            escaped.write_char(letter)
        } else {
            write!(escaped, "{ESCAPE}{:06x}", u32::from(letter))
        };
        begins_part = letter == '.';
    }
    escaped
}

/// A name as its schema had it.
pub(super) fn original(name: &str) -> Cow<'_, str> {
    let Some((first, rest)) = name.split_once(ESCAPE) else { return name.into() };
    let mut original = first.to_owned();
    for (code, rest) in rest.split(ESCAPE).filter_map(|part| part.split_at_checked(6)) {
        original.extend(u32::from_str_radix(code, 16).ok().and_then(char::from_u32));
        original.push_str(rest);
    }
    original.into()
}
