//! Kathará labs: a `lab.conf`, and beside it a start-up script and a folder for each device.
//!
//! | module | job |
//! |---|---|
//! | `lab_conf` | the devices, their options and their collision domains |
//! | `device_files` | one device's start-up lines, and its files for FRR, Quagga or BIRD |

mod device_files;
mod lab_conf;

use std::collections::BTreeSet;

use self::device_files::DeviceFiles;
pub(super) use self::lab_conf::is_kathara;
use self::lab_conf::{Domain, LabConf};
use crate::lab::validate_name;
use crate::problem::Problem;
use crate::read::draft::Draft;
use crate::read::name::Name;
use crate::units::Cost;

/// The file that makes a folder a Kathará lab.
pub(in crate::read) const MAIN_FILE: &str = "lab.conf";

fn name_of_folder(draft: &Draft) -> Option<String> {
    let folder = draft.devices.folder()?.join(".").canonicalize().ok()?;
    Some(folder.file_name()?.to_str()?.into())
}

/// A host is a device without routing software whose only link leads to one router. Every other device forwards.
fn find_hosts(conf: &LabConf, files: &[DeviceFiles]) -> BTreeSet<usize> {
    let may_be_host =
        |device: usize| conf.devices[device].interfaces.len() == 1 && files[device].device.files.is_empty();
    let mut hosts = BTreeSet::new();
    for domain in &conf.domains {
        if let [first, second] = &domain.members[..]
            && may_be_host(first.device) != may_be_host(second.device)
        {
            hosts.insert(if may_be_host(first.device) {
                first.device
            } else {
                second.device
            });
        }
    }
    hosts
}

fn add_link(conf: &LabConf, domain: &Domain, draft: &mut Draft) -> Result<(), Problem> {
    let ends = domain
        .members
        .iter()
        .map(|member| Name::new(&conf.devices[member.device].name.text, member.place));
    let link = draft.add_link(ends.collect(), Cost::ONE)?;
    link.name = validate_name(&domain.name).is_ok().then(|| domain.name.clone());
    let interfaces = domain.members.iter().map(|member| member.interface.clone());
    draft.set_interface_names(interfaces.collect(), domain.members[0].place);
    Ok(())
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<(), Problem> {
    let conf = LabConf::read(text, draft)?;
    let name = conf
        .name
        .clone()
        .into_iter()
        .chain(name_of_folder(draft))
        .find(|name| validate_name(name).is_ok());
    draft.name = name.map(|name| Name::new(&name, Default::default()));
    if draft.devices.folder().is_none() {
        draft.warnings.add(Problem::general(
            "this lab.conf is in no folder, so its devices have no start-up lines and no configurations",
        ));
    }
    if draft.devices.has_file("lab.ext") {
        draft.warnings.add(Problem::general(
            "lab.ext is not used: a lab has no link to the host's networks",
        ));
    }
    let mut files = Vec::new();
    for device in &conf.devices {
        files.push(DeviceFiles::read(device, draft)?);
    }
    for domain in &conf.domains {
        match &domain.members[..] {
            [alone] => files[alone.device]
                .startup
                .insert(0, format!("ip link add {} type dummy", alone.interface)),
            _ => add_link(&conf, domain, draft)?,
        }
    }
    let hosts = find_hosts(&conf, &files);
    for (index, (listed, files)) in conf.devices.iter().zip(files).enumerate() {
        if hosts.contains(&index) {
            draft.add_host(listed.name.clone())?;
        } else {
            draft.add_router(listed.name.clone(), None)?.kind = files.kind;
        }
        draft.devices.add(&listed.name, files.device)?;
        draft.devices.add_startup(listed.name.clone(), files.startup)?;
    }
    Ok(())
}
