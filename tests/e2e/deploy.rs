//! The files that `deploy` writes.

use std::os::unix::fs::PermissionsExt;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::*;

const FILES: [(&str, &str); 3] = [
    ("compose", "compose.yaml"),
    ("swarm", "stack.yaml"),
    ("kubernetes", "manifests.yaml"),
];

fn documents(text: &str) -> Value {
    serde_yaml::Deserializer::from_str(text)
        .map(|document| Value::deserialize(document).unwrap())
        .collect()
}

/// Blanks out each word of ten hexadecimal digits.
fn without_digests(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric());
    let digests = words.filter(|word| word.len() == 10 && word.chars().all(|c| c.is_ascii_hexdigit()));
    digests.fold(text.into(), |text, digest| text.replace(digest, "digest"))
}

#[test]
fn only_a_changed_lab_or_new_keys_change_what_an_engine_is_told() {
    for (engine, file) in FILES {
        let sandbox = Sandbox::new();
        let deploy = |cost: u32| {
            sandbox.write("lab.yaml", &format!("links: [[A, B, {cost}]]"));
            sandbox.json(&format!("deploy {engine} lab.yaml --out out"));
            let documents = documents(&sandbox.read(&format!("out/{file}")));
            let pointers = if engine == "kubernetes" {
                ["/4/spec/template", "/5/spec/template"]
            } else {
                ["/0/services/controller", "/0/services/worker"]
            };
            pointers.map(|pointer| documents.pointer(pointer).unwrap().clone())
        };
        let [controller, worker] = deploy(1);
        assert_eq!(deploy(1), [controller.clone(), worker.clone()], "{engine}");
        let changed = deploy(2);
        assert!(changed[0] != controller && changed[1] == worker, "{engine}");
        std::fs::remove_file(sandbox.path("out/worker.pem")).unwrap();
        let with_new_keys = deploy(2);
        assert!(
            with_new_keys[0] != changed[0] && with_new_keys[1] != worker,
            "{engine}"
        );
    }
}

#[test]
fn odd_names_change_nothing_but_the_lab_file_and_one_label() {
    let odd = [
        "x\": {a: b} # $(id) ${HOME} '",
        "--- ",
        "&a *b !!c | >",
        "São/../`Paulo`",
    ];
    let lab = json!({"name": odd[0], "links": [[odd[1], odd[2]], [odd[2], odd[3]]]}).to_string();
    for (engine, file) in FILES {
        let [plain, strange] = ["name: x-a-b-id-home\nlinks: [[A, B], [B, C]]", &lab].map(|text| {
            let sandbox = Sandbox::with_lab(text);
            assert_eq!(
                sandbox.json(&format!("deploy {engine} lab.yaml --out out"))["name"],
                "routefleet-x-a-b-id-home"
            );
            let mut documents = documents(&without_digests(&sandbox.read(&format!("out/{file}"))));
            let inner = documents.pointer_mut("/1/data/lab.yaml").map(Value::take);
            let lab = inner.map_or_else(
                || sandbox.read("out/lab.yaml"),
                |text| text.as_str().unwrap().into(),
            );
            (documents, lab)
        });
        assert_eq!(plain.0, strange.0, "{engine}");
        assert_eq!(documents(&strange.1)[0]["routers"], json!(odd[1..]));
    }
}

#[test]
fn keys_are_private_stay_out_of_the_output_and_survive_a_second_run() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let said = sandbox.run("deploy kubernetes lab.yaml --out out").exits(0);
    assert!(said.stdout.contains("kubectl apply") && !(said.stdout + &said.stderr).contains("PRIVATE"));
    for entry in std::fs::read_dir(sandbox.path("out"))
        .unwrap()
        .map(Result::unwrap)
    {
        let is_secret = std::fs::read_to_string(entry.path())
            .unwrap()
            .contains("PRIVATE KEY");
        assert_eq!(
            is_secret,
            entry.metadata().unwrap().permissions().mode() & 0o777 == 0o600,
            "{entry:?}"
        );
    }
    let before = sandbox.read("out/operator.pem");
    sandbox.json("deploy compose lab.yaml --out out --workers 5");
    assert_eq!(sandbox.read("out/operator.pem"), before);
    assert!(
        sandbox
            .run("deploy compose lab.yaml --out .")
            .exits(2)
            .stderr
            .contains("would be overwritten")
    );
}
