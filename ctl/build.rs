//! Compiles the labs of `examples/` into the program, so that an installed one has them too.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=../examples");
    let mut files = Vec::new();
    for entry in fs::read_dir("../examples")? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "yaml") {
            let name = path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            files.push((name, fs::read_to_string(path)?));
        }
    }
    files.sort();
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("examples.rs"),
        format!("&{files:?}"),
    )?;
    Ok(())
}
