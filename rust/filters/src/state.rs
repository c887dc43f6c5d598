//! The one saved format.
//!
//! | bytes | content |
//! | --- | --- |
//! | 8 | `VOLSHIFT` |
//! | 2 | format version, little-endian |
//! | 1 | [`Kind`] |
//! | any | the object, in postcard |
//! | 4 | CRC-32 of all that precedes, little-endian |
//!
//! postcard stores no field names, so each version has frozen plain types, in a `saved` module of
//! the crate that owns the object. An object is written in the oldest version that can hold it.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use volshift_numerics::{Error, Result, check, require};

const MAGIC: &[u8; 8] = b"VOLSHIFT";
const HEADER: usize = MAGIC.len() + 3;

/// A version of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "u16", try_from = "u16")]
pub enum Version {
    V1 = 1,
    V2 = 2,
    V3 = 3,
}

impl From<Version> for u16 {
    fn from(version: Version) -> Self {
        version as Self
    }
}

impl TryFrom<u16> for Version {
    type Error = Error;

    fn try_from(number: u16) -> Result<Self> {
        const KNOWN: [Version; 3] = [Version::V1, Version::V2, Version::V3];
        KNOWN.into_iter().find(|&version| version as u16 == number).ok_or_else(|| {
            let newest = KNOWN.len();
            Error::State(format!(
                "the state has format version {number}, and this release reads up to {newest}"
            ))
        })
    }
}

/// What a saved state holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Filter = 1,
    Monitor = 2,
    Book = 3,
}

/// An object in the plain types of one version. One object may hold another's payload, so that
/// their formats move on apart.
#[derive(Serialize, Deserialize)]
pub struct Payload<'a> {
    pub version: Version,
    bytes: Cow<'a, [u8]>,
}

impl Payload<'_> {
    pub fn new(version: Version, plain: &impl Serialize) -> Self {
        Self { version, bytes: postcard::to_stdvec(plain).expect("state is plain data").into() }
    }

    /// The content, as `T`: the plain type of its version.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        let (plain, rest) = postcard::take_from_bytes(&self.bytes)
            .map_err(|_| Error::State("its fields are malformed or out of range".into()))?;
        require!(rest.is_empty(), "{} bytes are left over", rest.len());
        Ok(plain)
    }
}

/// The refusal of a filter in a format that added nothing to filters, and so never holds one.
pub(crate) fn no_filter(version: Version) -> Error {
    Error::State(format!("no filter is saved in format version {}", u16::from(version)))
}

/// An object that can be saved.
pub trait Persistent: Sized {
    const KIND: Kind;

    fn encode(&self) -> Payload<'static>;

    /// Reads any version, and refuses what no run could have produced.
    fn decode(payload: &Payload) -> Result<Self>;
}

pub fn save<T: Persistent>(object: &T) -> Vec<u8> {
    let Payload { version, bytes } = object.encode();
    let mut all = Vec::with_capacity(HEADER + bytes.len() + 4);
    for part in [&MAGIC[..], &u16::from(version).to_le_bytes(), &[T::KIND as u8], &bytes] {
        all.extend(part);
    }
    all.extend(crc32fast::hash(&all).to_le_bytes());
    all
}

pub fn load<T: Persistent>(bytes: &[u8]) -> Result<T> {
    let (kind, payload) = open(bytes)?;
    if kind != T::KIND {
        return Err(Error::State(format!("the state holds a {kind:?}, not a {:?}", T::KIND)));
    }
    T::decode(&payload)
        .map_err(|why| Error::State(format!("the state is not a valid {kind:?}: {why}")))
}

/// Checks the envelope, and gives what it says it holds.
pub fn open(bytes: &[u8]) -> Result<(Kind, Payload<'_>)> {
    let refuse = |why: &str| Err(Error::State(why.into()));
    if !bytes.starts_with(MAGIC) {
        return refuse("these bytes are not volshift state: they do not start with VOLSHIFT");
    }
    let Some((body, checksum)) = bytes.split_last_chunk().filter(|(body, _)| body.len() >= HEADER)
    else {
        return refuse("the state is damaged: it is cut short");
    };
    if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
        return refuse("the state is damaged: its checksum does not match");
    }
    let version = u16::from_le_bytes([body[MAGIC.len()], body[MAGIC.len() + 1]]).try_into()?;
    let kinds = [Kind::Filter, Kind::Monitor, Kind::Book];
    match kinds.into_iter().find(|&kind| kind as u8 == body[HEADER - 1]) {
        Some(kind) => Ok((kind, Payload { version, bytes: body[HEADER..].into() })),
        None => refuse("the state holds a kind of object that this release does not know"),
    }
}

/// A saved counter, which must have room to go on.
pub fn check_count(count: u64) -> Result<()> {
    require!(count < 1 << 53, "a counter is out of range");
    Ok(())
}

/// Saved variances, of which there must be `count`.
pub fn check_variances(values: &[f64], count: usize) -> Result<()> {
    require!(values.len() == count, "expected {count} variances, got {}", values.len());
    values.iter().try_for_each(|&value| check::variance("a variance", value))
}

/// Saved probabilities, of which there must be `count`.
pub fn check_probabilities(values: &[f64], count: usize) -> Result<()> {
    require!(values.len() == count, "expected {count} probabilities, got {}", values.len());
    values
        .iter()
        .try_for_each(|&value| check::between("a probability", value, 0.0..=1.0 + 1e-9))?;
    check::between("the total probability", values.iter().sum(), 1.0 - 1e-6..=1.0 + 1e-6)
}
