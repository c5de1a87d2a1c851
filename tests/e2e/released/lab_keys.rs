//! Every key and choice of the lab file, as its schema gives them.

use std::collections::BTreeSet;

use serde_json::Value;

use super::snapshot::assert_only_grew;
use crate::support::*;

fn collect(root: &Value, schema: &Value, path: &str, keys: &mut BTreeSet<String>) {
    if let Some(reference) = schema["$ref"].as_str() {
        collect(root, root.pointer(&reference[1..]).unwrap(), path, keys);
    }
    for alternative in ["anyOf", "oneOf"]
        .iter()
        .filter_map(|kind| schema[kind].as_array())
        .flatten()
    {
        collect(root, alternative, path, keys);
    }
    for (key, value) in schema["properties"].as_object().into_iter().flatten() {
        keys.insert(format!("{path}.{key}"));
        collect(root, value, &format!("{path}.{key}"), keys);
    }
    for (keyword, step) in [("additionalProperties", ".*"), ("items", "[]")] {
        if schema[keyword].is_object() {
            collect(root, &schema[keyword], &format!("{path}{step}"), keys);
        }
    }
    let choices = schema["enum"]
        .as_array()
        .into_iter()
        .flatten()
        .chain([&schema["const"]]);
    keys.extend(
        choices
            .filter_map(Value::as_str)
            .map(|choice| format!("{path} = {choice}")),
    );
}

#[test]
fn every_released_lab_key_is_there() {
    let schema = Sandbox::new().run("schema").exits(0).json();
    let mut keys = BTreeSet::new();
    collect(&schema, &schema, "lab", &mut keys);
    assert_only_grew("lab-keys", &keys);
}
