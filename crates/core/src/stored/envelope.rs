const MAGIC: [u8; 4] = *b"CLBR";
const VERSION: u32 = 3;
const HEADER_BYTES: usize = 12;

/// Why stored bytes could not be opened.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SnapshotError {
    /// They were written in this later format.
    #[error(
        "the state has format version {0}, and this build reads up to {VERSION}; upgrade calibrant"
    )]
    NewerVersion(u32),
    /// They are not a whole snapshot.
    #[error("the state is damaged: {0}")]
    Damaged(String),
    /// They were written under this later edition of the rules.
    #[error(
        "the state follows edition {0} of the rules, which is new to this build; upgrade calibrant"
    )]
    NewerEdition(u32),
    /// They are whole, but hold something else.
    #[error("this is {found}, and {expected} is needed")]
    WrongKind {
        /// What they hold, such as `a warm start`.
        found: String,
        /// What was asked for.
        expected: &'static str,
    },
}

/// What all stored bytes come in: `CLBR`, then the format version and a CRC-32 of the rest (each a
/// big-endian `u32`), then a line that says what they are, and then the payload.
///
/// Version 1 has no such line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Envelope<'a> {
    /// The format that the payload is in.
    pub version: u32,
    /// Protobuf, or in version 1 MessagePack.
    pub payload: &'a [u8],
}

impl<'a> Envelope<'a> {
    /// Wraps what `write` appends, in the present format. `kind` is a few words on one line.
    pub fn seal(kind: &'static str, write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
        let mut bytes = Vec::new();
        Self::append(kind, &mut bytes, write);
        bytes
    }

    pub(super) fn append(
        kind: &'static str,
        bytes: &mut Vec<u8>,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        let header_end = bytes.len() + HEADER_BYTES;
        bytes.extend([&MAGIC, &VERSION.to_be_bytes(), &[0; 4], kind.as_bytes(), b"\n"].concat());
        write(bytes);
        let checksum = crc32fast::hash(&bytes[header_end..]);
        bytes[header_end - 4..header_end].copy_from_slice(&checksum.to_be_bytes());
    }

    /// Finds the payload of bytes that should hold `kind`.
    ///
    /// # Errors
    ///
    /// Refuses bytes that are damaged, are of another kind, or were written by a later version.
    pub fn open(kind: &'static str, bytes: &'a [u8]) -> Result<Self, SnapshotError> {
        let damaged = |why: &str| SnapshotError::Damaged(why.into());
        let Some((&[MAGIC, version, checksum], rest)) =
            bytes.split_at_checked(HEADER_BYTES).map(|(header, rest)| (header.as_chunks().0, rest))
        else {
            return Err(damaged("it does not begin as a Calibrant snapshot does"));
        };
        let version = match u32::from_be_bytes(version) {
            0 => return Err(damaged("it has no format version")),
            version if version > VERSION => return Err(SnapshotError::NewerVersion(version)),
            version => version,
        };
        if crc32fast::hash(rest) != u32::from_be_bytes(checksum) {
            return Err(damaged("its checksum does not match"));
        }
        if version == 1 {
            return Ok(Self { version, payload: rest });
        }
        match rest.iter().position(|&byte| byte == b'\n').map(|end| rest.split_at(end)) {
            Some((found, rest)) if found == kind.as_bytes() => {
                Ok(Self { version, payload: &rest[1..] })
            }
            Some((found, _)) => Err(SnapshotError::WrongKind {
                found: format!("{:.80}", String::from_utf8_lossy(found)),
                expected: kind,
            }),
            None => Err(damaged("it does not say what it is")),
        }
    }
}
