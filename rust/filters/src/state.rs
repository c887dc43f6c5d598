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
//! postcard stores no field names, so the fields of every saved struct, and their order, are the
//! format. Changing one takes a new version and a migration from the old layout in [`load`].

use serde::Serialize;
use serde::de::DeserializeOwned;
use volshift_numerics::{Error, Result, check, require};

const MAGIC: &[u8; 8] = b"VOLSHIFT";
const VERSION: u16 = 1;
const HEADER: usize = MAGIC.len() + 3;

/// What a saved state holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Filter = 1,
    Monitor = 2,
    Book = 3,
}

/// An object that can be saved.
pub trait Persistent: Serialize + DeserializeOwned {
    const KIND: Kind;

    /// Refuses a decoded object that no run could have produced, where decoding has not already.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

pub fn save<T: Persistent>(object: &T) -> Vec<u8> {
    let header = [&MAGIC[..], &VERSION.to_le_bytes(), &[T::KIND as u8]].concat();
    let mut bytes = postcard::to_extend(object, header).expect("state is plain data");
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub fn load<T: Persistent>(bytes: &[u8]) -> Result<T> {
    let (kind, payload) = open(bytes)?;
    if kind != T::KIND {
        return Err(Error::State(format!("the state holds a {kind:?}, not a {:?}", T::KIND)));
    }
    let invalid = |why: String| Error::State(format!("the state is not a valid {kind:?}: {why}"));
    let (object, rest): (T, _) = postcard::take_from_bytes(payload)
        .map_err(|_| invalid("its fields are malformed or out of range".into()))?;
    if !rest.is_empty() {
        return Err(invalid(format!("{} bytes are left over", rest.len())));
    }
    object.validate().map_err(|error| invalid(error.to_string()))?;
    Ok(object)
}

/// Checks the envelope, and gives what it says it holds.
pub fn open(bytes: &[u8]) -> Result<(Kind, &[u8])> {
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
    let version = u16::from_le_bytes([body[MAGIC.len()], body[MAGIC.len() + 1]]);
    if version != VERSION {
        return refuse(&format!(
            "the state has format version {version}, and this release reads up to {VERSION}"
        ));
    }
    let kinds = [Kind::Filter, Kind::Monitor, Kind::Book];
    match kinds.into_iter().find(|&kind| kind as u8 == body[HEADER - 1]) {
        Some(kind) => Ok((kind, &body[HEADER..])),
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

/// Saves a type as the plain value that its `saved(&self)` gives, and loads it through its
/// `restore(saved) -> Result<Self>`, so that lanes and caches stay out of the format.
#[macro_export]
macro_rules! saved_as {
    ($object:ty, $saved:ty) => {
        impl serde::Serialize for $object {
            fn serialize<S: serde::Serializer>(
                &self,
                to: S,
            ) -> std::result::Result<S::Ok, S::Error> {
                serde::Serialize::serialize(&self.saved(), to)
            }
        }

        impl<'de> serde::Deserialize<'de> for $object {
            fn deserialize<D: serde::Deserializer<'de>>(
                from: D,
            ) -> std::result::Result<Self, D::Error> {
                let saved: $saved = serde::Deserialize::deserialize(from)?;
                Self::restore(saved).map_err(serde::de::Error::custom)
            }
        }
    };
}
