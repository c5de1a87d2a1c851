//! `routefleet deploy`. Documents are built as values and then serialised, so no name can change their structure.

mod authority;
mod deployment;
mod docker;
mod kubernetes;

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use routefleet_controller::Error;
use routefleet_node::tls::{CONTROLLER_PORT, Role};
use routefleet_topology::{Lab, RuntimeKind, write};
use serde_json::json;

use self::deployment::{Deployment, JAEGER_PAGE_PORT, USER};
use crate::globals::{Globals, Verdict};
use crate::print;
use crate::source::LabArgs;

const DEFAULT_WORKERS: u8 = 2;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Engine {
    Compose,
    Swarm,
    #[value(alias = "k8s")]
    Kubernetes,
}

#[derive(Args)]
pub(crate) struct DeployArgs {
    #[arg(ignore_case = true)]
    engine: Engine,
    #[command(flatten)]
    lab: LabArgs,
    /// Write the files into this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Deployment")]
    out: PathBuf,
    /// The image that deploy/Dockerfile builds
    #[arg(long, default_value = concat!("routefleet:", env!("CARGO_PKG_VERSION")), value_parser = parse_image, help_heading = "Deployment")]
    image: String,
    /// Jaeger's image
    #[arg(long, value_name = "IMAGE", default_value = "jaegertracing/jaeger:2.12.0", value_parser = parse_image, help_heading = "Deployment")]
    jaeger_image: String,
}

#[derive(Debug, thiserror::Error)]
#[error("write an image's name, as in registry.example/routefleet:1")]
struct ImageNameError;

fn parse_image(text: &str) -> Result<String, ImageNameError> {
    let is_reference = text.starts_with(char::is_alphanumeric)
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "._-/:@".contains(c));
    is_reference.then(|| text.into()).ok_or(ImageNameError)
}

fn dns_label(lab: &str) -> String {
    let words = lab
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    let joined = ["routefleet"]
        .into_iter()
        .chain(words)
        .collect::<Vec<_>>()
        .join("-")
        .to_lowercase();
    joined[..joined.len().min(40)].trim_end_matches('-').into()
}

/// Returns a digest that is short enough for the name of a Swarm secret, which has at most 64 characters.
fn digest(text: &str) -> String {
    format!(
        "{:010x}",
        routefleet_proto::stable_hash(text.as_bytes()) & 0xff_ffff_ffff
    )
}

/// Writes a file that holds a private key, restricting it to its owner before any byte is written.
fn save_secret(path: &Path, text: &str) -> Result<(), Error> {
    let opened = fs::File::options()
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(path);
    let written = opened.and_then(|mut file| {
        file.set_permissions(PermissionsExt::from_mode(0o600))
            .and_then(|()| file.write_all(text.as_bytes()))
    });
    written.map_err(Error::cannot(format!("write {}", path.display())))
}

/// Returns each role's credentials. A complete set in `folder` is reused, so that a running lab stays reachable.
fn provide_credentials(folder: &Path) -> Result<Vec<String>, Error> {
    let paths = Role::ALL.map(|role| folder.join(format!("{}.pem", role.word())));
    if let Ok(kept) = paths.iter().map(fs::read_to_string).collect() {
        return Ok(kept);
    }
    if paths.iter().any(|path| path.exists()) {
        crate::print::warning(
            "a `.pem` file is missing, so all three are made anew; a lab that is running needs the new ones",
        );
    }
    let texts = authority::issue().map_err(Error::cannot("make the credentials"))?;
    for (path, text) in paths.iter().zip(&texts) {
        save_secret(path, text)?;
    }
    Ok(texts)
}

/// Returns the uid for Compose's containers. Compose mounts the keys with their ownership unchanged, so the containers
/// run as the keys' owner. Keys that root owns are handed to `USER`, so that no container runs as root.
fn owner_for_compose(folder: &Path) -> Result<u32, Error> {
    let keys = ["controller.pem", "worker.pem"].map(|name| folder.join(name));
    let failed = || Error::cannot("hand the keys to the containers' user");
    let owner = keys[0].metadata().map_err(failed())?.uid();
    if owner != 0 {
        return Ok(owner);
    }
    for key in keys {
        std::os::unix::fs::chown(key, Some(USER), None).map_err(failed())?;
    }
    Ok(USER)
}

fn load_deployable_lab(args: &DeployArgs, globals: &Globals) -> Result<(Lab, String), Error> {
    let mut lab = args.lab.load(globals.lab.as_deref())?;
    if args
        .lab
        .overrides
        .runtime
        .is_some_and(|runtime| !runtime.capabilities().has_workers)
    {
        return Err(Error::Input("a deployed lab has the packed runtime".into()));
    }
    lab.settings.runtime = RuntimeKind::Packed;
    lab.settings.workers = lab.settings.workers.or(Some(DEFAULT_WORKERS));
    routefleet_controller::check_size(&lab.validate().map_err(Error::input)?)?;
    let text = write::yaml(&lab);
    match args.engine {
        Engine::Swarm if text.len() > 500_000 => Err(Error::Input(
            "the lab file is above the 500 kB that a Swarm config holds".into(),
        )),
        Engine::Kubernetes if text.len() > 1_000_000 => Err(Error::Input(
            "the lab file is above the 1 MB that a ConfigMap holds".into(),
        )),
        _ => Ok((lab, text)),
    }
}

pub(crate) fn deploy(args: &DeployArgs, globals: &Globals) -> Verdict {
    let (lab, text) = load_deployable_lab(args, globals)?;
    let folder = &args.out;
    let mut files: Vec<(&str, String)> = vec![
        (".gitignore", "*.pem\nsecrets.yaml\n".into()),
        (".dockerignore", "*\n".into()),
    ];
    let lab_file = folder.join("lab.yaml");
    if fs::read(&lab_file).is_ok() && !folder.join("operator.pem").exists() {
        return Err(Error::Input(format!(
            "{} would be overwritten; give --out a folder of its own",
            lab_file.display()
        )));
    }
    files.retain(|(name, _)| !folder.join(name).exists());
    fs::create_dir_all(folder).map_err(Error::cannot(format!("create {}", folder.display())))?;
    let credentials = provide_credentials(folder)?;
    // Each credentials file ends with the authority's certificate, which is public and so safe to digest.
    let authority = credentials[0].rsplit("-----BEGIN").next().unwrap_or_default();
    let deployment = Deployment {
        name: dns_label(&lab.name),
        workers: lab.settings.workers.unwrap_or(DEFAULT_WORKERS),
        nodes: (lab.routers.len() + lab.hosts.len()) as u64,
        allows_commands: lab.has_commands(),
        lab_digest: digest(&text),
        keys_digest: digest(authority),
        image: &args.image,
        jaeger_image: &args.jaeger_image,
    };
    let name = &deployment.name;
    let path = |file: &str| {
        let path = std::path::absolute(folder.join(file)).unwrap_or_default();
        shlex::try_quote(&path.to_string_lossy())
            .map(String::from)
            .unwrap_or_default()
    };
    let mut next = match args.engine {
        Engine::Compose => {
            files.extend([
                (
                    "compose.yaml",
                    docker::compose(&deployment, owner_for_compose(folder)?),
                ),
                ("lab.yaml", text),
            ]);
            vec![format!(
                "docker compose -p {name} -f {} up -d",
                path("compose.yaml")
            )]
        }
        Engine::Swarm => {
            files.extend([("stack.yaml", docker::stack(&deployment)), ("lab.yaml", text)]);
            vec![format!("docker stack deploy -c {} {name}", path("stack.yaml"))]
        }
        Engine::Kubernetes => {
            save_secret(
                &folder.join("secrets.yaml"),
                &kubernetes::secrets(&deployment, &credentials),
            )?;
            files.push(("manifests.yaml", kubernetes::manifests(&deployment, &text)));
            let forward =
                |service, port| format!("kubectl -n {name} port-forward service/{service} {port} &");
            // A client-side apply copies each object into an annotation, which holds only 256 KiB.
            let apply = format!(
                "kubectl apply --server-side --force-conflicts -f {} -f {}",
                path("manifests.yaml"),
                path("secrets.yaml")
            );
            let wait = format!("kubectl -n {name} rollout status statefulset/controller");
            vec![
                apply,
                wait,
                forward("controller", CONTROLLER_PORT),
                forward("jaeger", JAEGER_PAGE_PORT),
            ]
        }
    };
    for (file, text) in &files {
        crate::commands::files::save(&folder.join(file), text)?;
        // The containers' user must be able to read the lab file.
        let _ = fs::set_permissions(folder.join(file), PermissionsExt::from_mode(0o644));
    }
    next.push(format!(
        "export ROUTEFLEET_CONTROLLER=localhost:{CONTROLLER_PORT} ROUTEFLEET_CREDENTIALS={}",
        path("operator.pem")
    ));
    next.push("routefleet status".into());
    if globals.json {
        print::json(
            &json!({"folder": folder.to_string_lossy(), "name": name, "workers": deployment.workers, "next": next}),
        );
    } else {
        print::line(format!(
            "Wrote {}. With the image {} on every host, go on with:\n",
            folder.display(),
            deployment.image
        ));
        for command in &next {
            print::line(format!("  {command}"));
        }
    }
    Ok(true)
}
