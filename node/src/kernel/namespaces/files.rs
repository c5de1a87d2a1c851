//! The files that the programs in a router see in place of the host's. All of this happens in a mount namespace.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use nix::mount::{MsFlags, mount};
use rustix::fs::{StatVfsMountFlags, statvfs};
use rustix::process::{getegid, geteuid};

use super::user::can_change_user;
use crate::HOSTS_FILE;
use crate::kernel::system::cannot;

/// Each of these that the host has is covered by an empty folder.
const PRIVATE_FOLDERS: [&str; 4] = ["/run", "/var/tmp", "/var/log", "/etc/frr"];
/// Where the daemons keep their sockets, and where configurations usually put their logs.
const DAEMON_FOLDERS: [&str; 6] = [
    "/run/frr",
    "/run/bird",
    "/var/tmp/frr",
    "/var/log/frr",
    "/var/log/quagga",
    "/var/log/zebra",
];
const NONE: Option<&str> = None;

fn bind(source: &Path, target: &Path) -> io::Result<()> {
    mount(
        Some(source),
        target,
        NONE,
        MsFlags::MS_BIND | MsFlags::MS_REC,
        NONE,
    )
    .map_err(cannot(format!("mount {}", target.display())))
}

/// Covers one of the host's files by one with this text.
fn replace_file(file: &str, text: &str) -> io::Result<()> {
    let file = Path::new(file);
    let own = Path::new("/run").join(file.file_name().unwrap_or_default());
    fs::write(&own, text)?;
    fs::set_permissions(&own, PermissionsExt::from_mode(0o644))?;
    if file.exists() { bind(&own, file) } else { Ok(()) }
}

/// A line of `/etc/passwd` or `/etc/group`, with these ids in place of its own.
fn with_ids(line: &str, ids: &[String]) -> String {
    let mut fields: Vec<&str> = line.split(':').collect();
    for (field, id) in fields.iter_mut().skip(2).zip(ids) {
        *field = id;
    }
    fields.join(":") + "\n"
}

/// FRR, tcpdump and servers change to users and groups of their own, which a user namespace does not have. So all of them
/// become the present ones.
fn merge_users() -> io::Result<()> {
    let [user, group] = [geteuid().as_raw(), getegid().as_raw()].map(|id| id.to_string());
    for (file, ids) in [
        ("/etc/passwd", vec![user, group.clone()]),
        ("/etc/group", vec![group]),
    ] {
        let text: String = fs::read_to_string(file)?
            .lines()
            .map(|line| with_ids(line, &ids))
            .collect();
        replace_file(file, &text)?;
    }
    Ok(())
}

fn is_private(path: &Path) -> bool {
    PRIVATE_FOLDERS
        .iter()
        .any(|folder| path.starts_with(folder) && Path::new(folder).is_dir())
}

/// `kept_folders` stay in sight even if they lie in a folder that is covered.
pub(super) fn make_private(hostname: &str, lab_folder: &Path, kept_folders: &[&Path]) -> io::Result<()> {
    mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_SLAVE, NONE)
        .map_err(cannot("keep mounts from the host"))?;
    let mut hidden = Vec::new();
    for folder in kept_folders
        .iter()
        .chain([&lab_folder])
        .filter_map(|folder| folder.canonicalize().ok())
    {
        if is_private(&folder) {
            hidden.push((File::open(&folder)?, folder));
        }
    }
    for folder in PRIVATE_FOLDERS
        .into_iter()
        .filter(|folder| Path::new(folder).is_dir())
    {
        let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV;
        mount(
            Some("tmpfs"),
            folder,
            Some("tmpfs"),
            flags,
            Some("mode=1777,size=64m"),
        )
        .map_err(cannot(format!("cover {folder}")))?;
    }
    for folder in DAEMON_FOLDERS
        .map(Path::new)
        .into_iter()
        .filter(|folder| is_private(folder))
    {
        fs::create_dir(folder)?;
        fs::set_permissions(folder, PermissionsExt::from_mode(0o777))?;
    }
    for (handle, folder) in hidden {
        fs::create_dir_all(&folder)?;
        bind(
            Path::new(&format!("/proc/self/fd/{}", handle.as_raw_fd())),
            &folder,
        )?;
    }
    if is_private(Path::new("/etc/frr")) {
        fs::write("/etc/frr/vtysh.conf", "service integrated-vtysh-config\n")?;
    }
    replace_file("/etc/hostname", &format!("{hostname}\n"))?;
    if Path::new("/etc/hosts").exists() {
        bind(&lab_folder.join(HOSTS_FILE), Path::new("/etc/hosts"))?;
    }
    if !can_change_user() {
        merge_users()?;
    }
    Ok(())
}

/// Makes `/proc` list the processes of this pid namespace, and `/sys` the interfaces of this network namespace. A
/// container may forbid that. Both then show the host's, and all else still works.
pub(super) fn show_own_processes_and_interfaces() {
    for (kind, folder) in [("proc", "/proc"), ("sysfs", "/sys")] {
        let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
        let _ = mount(Some(kind), folder, Some(kind), flags, NONE);
    }
}

/// The mount point in a line of `/proc/self/mounts`, where a space is written as `\040`.
fn mount_point(line: &[u8]) -> Option<PathBuf> {
    let mut parts = line
        .split(|byte| *byte == b' ')
        .nth(1)?
        .split(|byte| *byte == b'\\');
    let mut path = parts.next()?.to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(3)?;
        path.push(u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()?);
        path.extend(rest);
    }
    Some(OsString::from_vec(path).into())
}

/// Makes every file of the host read-only, but for those in the `writable` folders.
pub(super) fn make_read_only(writable: &[PathBuf]) -> io::Result<()> {
    let writable: Vec<PathBuf> = writable
        .iter()
        .filter_map(|folder| folder.canonicalize().ok())
        .collect();
    for folder in &writable {
        bind(folder, folder)?;
    }
    for point in fs::read("/proc/self/mounts")?
        .split(|byte| *byte == b'\n')
        .filter_map(mount_point)
    {
        let is_own =
            PRIVATE_FOLDERS.iter().any(|folder| point == Path::new(folder)) || point == Path::new("/proc");
        // A mount that cannot be looked at is covered by another, or closed to this user.
        let Ok(state) = statvfs(&point) else { continue };
        if is_own || writable.contains(&point) || state.f_flag.contains(StatVfsMountFlags::RDONLY) {
            continue;
        }
        // A user namespace may not clear these, so they have to be named again.
        let kept = [
            (StatVfsMountFlags::NOSUID, MsFlags::MS_NOSUID),
            (StatVfsMountFlags::NODEV, MsFlags::MS_NODEV),
            (StatVfsMountFlags::NOEXEC, MsFlags::MS_NOEXEC),
        ];
        let kept: MsFlags = kept
            .into_iter()
            .filter(|(flag, _)| state.f_flag.contains(*flag))
            .map(|(_, flag)| flag)
            .collect();
        match mount(
            NONE,
            &point,
            NONE,
            MsFlags::MS_REMOUNT | MsFlags::MS_BIND | MsFlags::MS_RDONLY | kept,
            NONE,
        ) {
            // The path now leads into a mount that covers this one.
            Ok(()) | Err(nix::Error::EINVAL) => {}
            Err(cause) => return Err(cannot(format!("make {} read-only", point.display()))(cause)),
        }
    }
    Ok(())
}

#[test]
fn a_mount_point_is_read_with_its_spaces() {
    let line = br"tmpfs /media/my\040disk\134 tmpfs rw 0 0";
    assert_eq!(mount_point(line), Some(r"/media/my disk\".into()));
}
