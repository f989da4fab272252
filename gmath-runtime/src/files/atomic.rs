//! Writes a file as `cp` would, but whole or not at all.
//!
//! The new content goes to a file beside the old one, which it then replaces. Where that would change
//! more than the content, or the folder does not allow it, the old file is overwritten instead, and
//! put back if that fails.

use std::{
    fs::{self, File},
    io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use super::fault;
use crate::Result;

const MOST_LINKS: usize = 40;

/// Writes a file's content.
pub(super) type Content<'a> = &'a mut dyn FnMut(&mut dyn Write) -> Result<()>;

pub(super) fn write(path: &Path, content: Content<'_>) -> Result<()> {
    let old = existing(path).map_err(fault)?;
    let target = follow_links(path);
    let file = match &old {
        // A pipe or a device must stay what it is.
        Some(old) if !old.is_file() => return stream(File::create(path).map_err(fault)?, content),
        Some(old) => stand_in(&target, old),
        None => Some(temporary(&target, true).map_err(fault)?),
    };
    let Some(file) = file else {
        let mut bytes = Vec::new();
        content(&mut bytes)?;
        return overwrite(&target, &bytes).map_err(fault);
    };
    stream(file.as_file(), content)?;
    if old.is_some() {
        file.as_file().sync_all().map_err(fault)?;
    }
    match file.persist(&target) {
        Ok(_) => Ok(()),
        // A file that is mounted by itself, as in a container, cannot be replaced. Nor on Windows can
        // one that is open.
        Err(refusal) if old.is_some() => {
            fs::read(&refusal.file).and_then(|bytes| overwrite(&target, &bytes)).map_err(fault)
        }
        Err(refusal) => Err(fault(refusal.error)),
    }
}

pub(super) fn stream(out: impl Write, content: Content<'_>) -> Result<()> {
    let mut out = BufWriter::new(out);
    content(&mut out)?;
    out.flush().map_err(fault)
}

/// Fails if [`write`] is bound to.
pub(super) fn check(path: &Path) -> io::Result<()> {
    match existing(path)? {
        Some(_) => Ok(()),
        None => temporary(&follow_links(path), true).map(drop),
    }
}

/// A new file beside `target`, which is removed unless it is kept.
fn temporary(target: &Path, is_new: bool) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    if is_new {
        // The umask applies, as to any new file.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    // The error would name the temporary file.
    builder.prefix(".gmath").tempfile_in(folder(target)).map_err(|why| why.kind().into())
}

/// A temporary file that can take the place of `old` unnoticed, if there can be one.
fn stand_in(target: &Path, old: &fs::Metadata) -> Option<NamedTempFile> {
    let file = temporary(target, false).ok()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};

        if old.nlink() > 1 || has_attributes(target) || has_attributes(file.path()) {
            return None;
        }
        let new = file.as_file().metadata().ok()?;
        if (new.uid(), new.gid()) != (old.uid(), old.gid()) {
            fchown(file.as_file(), Some(old.uid()), Some(old.gid())).ok()?;
        }
    }
    file.as_file().set_permissions(old.permissions()).ok()?;
    Some(file)
}

/// Whether it has an access list or other extended attributes, beyond the label that every file gets.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn has_attributes(path: &Path) -> bool {
    const LABELS: [&[u8]; 3] = [b"", b"security.selinux", b"com.apple.provenance"];
    let mut names = [0_u8; 256];
    match rustix::fs::listxattr(path, &mut names[..]) {
        Ok(length) => names[..length].split(|&byte| byte == 0).any(|name| !LABELS.contains(&name)),
        Err(why) => why == rustix::io::Errno::RANGE,
    }
}

#[cfg(all(unix, not(any(target_os = "linux", target_os = "macos"))))]
fn has_attributes(_: &Path) -> bool {
    false
}

/// Changes the content of the file itself. After a failure it holds what it held before.
fn overwrite(path: &Path, new: &[u8]) -> io::Result<()> {
    // A file may allow writing and not reading.
    let old = fs::read(path).ok();
    let mut file = File::options().write(true).open(path)?;
    let length = file.metadata()?.len();
    let (start, growth) = new.split_at(new.len().min(length.try_into().unwrap_or(usize::MAX)));
    let put = |file: &mut File, at: u64, bytes: &[u8]| {
        file.seek(SeekFrom::Start(at)).and_then(|_| file.write_all(bytes))
    };
    // Growing first meets a full disk while the old content is still there.
    if let Err(why) = put(&mut file, length, growth).and_then(|()| file.sync_data()) {
        _ = file.set_len(length);
        return Err(why);
    }
    let result = put(&mut file, 0, start)
        .and_then(|()| file.set_len(new.len() as u64))
        .and_then(|()| file.sync_all());
    if let (Err(_), Some(old)) = (&result, old) {
        _ = file.set_len(length);
        _ = put(&mut file, 0, &old);
    }
    result
}

/// The file that would be replaced, if one can be written at `path`.
fn existing(path: &Path) -> io::Result<Option<fs::Metadata>> {
    match fs::metadata(path) {
        Ok(old) if old.is_dir() => Err(io::Error::other("it is a folder")),
        Ok(old) if old.permissions().readonly() => Err(io::Error::other("it is read-only")),
        // Only the system knows whether this user may.
        Ok(old) if old.is_file() => File::options().write(true).open(path).map(|_| Some(old)),
        Ok(old) => Ok(Some(old)),
        Err(why) if why.kind() == ErrorKind::NotFound => match folder(&follow_links(path)) {
            folder if folder.is_dir() => Ok(None),
            folder => Err(io::Error::other(format!("there is no folder `{}`", folder.display()))),
        },
        Err(why) => Err(why),
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = folder(&path).join(target);
    }
    path
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
