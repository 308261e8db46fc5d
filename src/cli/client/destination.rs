//! Where an output goes, and how it gets there without harm to any other file.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

#[derive(Clone, PartialEq)]
pub enum Destination {
    StandardOutput,
    /// A pipe, a device or an open descriptor, which is written to and never replaced.
    Stream(PathBuf),
    /// A file that is replaced whole or not at all. Its path has no links in it.
    File(PathBuf),
}

impl Destination {
    /// Finds what `path` leads to, and checks that a file there could be written.
    pub fn find(path: &Path) -> io::Result<Self> {
        let identity = Identity::of_output(path);
        if path == "-" || identity.is_some() && identity == Identity::of_output(Path::new("-")) {
            return Ok(Self::StandardOutput);
        }
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
            Ok(found) if !found.is_file() => return Ok(Self::Stream(path.to_owned())),
            // A rename would replace even a file that is protected from writing.
            Ok(_) => drop(File::options().append(true).open(path)?),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        let destination = Self::follow_links(path)?;
        if let Self::File(path) = &destination {
            temporary_beside(path)?;
        }
        Ok(destination)
    }

    /// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
    fn follow_links(path: &Path) -> io::Result<Self> {
        let no_folder = || io::Error::other("there is no such folder");
        let path = std::path::absolute(path)?;
        let name = path.file_name().ok_or_else(no_folder)?;
        if !path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes()) {
            return Err(no_folder());
        }
        let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
        let folder = folder.ok_or_else(no_folder)?;
        match fs::read_link(&path) {
            _ if folder.starts_with("/proc") || folder == Path::new("/dev/fd") => {
                fs::metadata(&path).map(|_| Self::Stream(path))
            }
            Ok(target) => Self::follow_links(&folder.join(target)),
            Err(_) => Ok(Self::File(folder.join(name))),
        }
    }

    pub async fn write(&self, bytes: impl AsRef<[u8]> + Send + 'static) -> io::Result<()> {
        let path = match self {
            // This write blocks, so that Ctrl-C cannot interrupt it and leave a temporary file.
            Self::File(path) => return replace(path, bytes.as_ref()),
            Self::Stream(path) => Some(path.clone()),
            Self::StandardOutput => None,
        };
        // A write to a pipe can block, so it gets a thread and Ctrl-C still works.
        let write = move || match path {
            Some(path) => File::options().append(true).open(path)?.write_all(bytes.as_ref()),
            None => io::stdout().write_all(bytes.as_ref()).and_then(|()| io::stdout().flush()),
        };
        tokio::task::spawn_blocking(write).await?
    }
}

/// An empty file in the folder of `path`, with the permissions that `path` has or would be given.
fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let old = fs::metadata(path).ok();
    let mut options = File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    if old.is_some() {
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    let folder = path.parent().unwrap_or(path);
    let file = tempfile::Builder::new().prefix(".estep-").make_in(folder, |at| options.open(at))?;
    if let Some(old) = old {
        // Errors are ignored: only root may chown, and some file systems have no owners or modes.
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(&file, None, Some(old.gid()));
            let _ = fchown(&file, Some(old.uid()), None);
        }
        let _ = file.as_file().set_permissions(old.permissions());
    }
    Ok(file)
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let file = temporary_beside(path)?;
    file.as_file().write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file.persist(path).map(drop)?)
}

/// What all the names of an existing file share: on Unix, its device and its inode.
#[derive(PartialEq)]
pub struct Identity(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] PathBuf);

#[cfg(unix)]
impl Identity {
    /// `None` unless this is a regular file, which has content to lose. `-` is standard input.
    pub fn of_input(path: &Path) -> Option<Self> {
        Self::of(path, io::stdin(), Metadata::is_file)
    }

    /// `None` for a terminal or /dev/null, which outputs may share. `-` is standard output.
    pub fn of_output(path: &Path) -> Option<Self> {
        use std::os::unix::fs::FileTypeExt;
        Self::of(path, io::stdout(), |found| !found.file_type().is_char_device())
    }

    fn of(
        path: &Path,
        standard: impl std::os::fd::AsFd,
        counts: fn(&Metadata) -> bool,
    ) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        let found = match path == "-" {
            true => File::from(standard.as_fd().try_clone_to_owned().ok()?).metadata(),
            false => fs::metadata(path),
        };
        found.ok().filter(counts).map(|found| Self((found.dev(), found.ino())))
    }
}

#[cfg(not(unix))]
impl Identity {
    pub fn of_input(path: &Path) -> Option<Self> {
        fs::metadata(path).ok().filter(Metadata::is_file).and(path.canonicalize().ok()).map(Self)
    }

    pub fn of_output(path: &Path) -> Option<Self> {
        Self::of_input(path)
    }
}
