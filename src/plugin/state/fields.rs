//! The part of a state that is not parameters, as docs/stability.md describes it.

use std::collections::{BTreeMap, BTreeSet};

use anecho_engine::Responses;
use anecho_room::Profile;

use super::certainty;
use super::error::StateError;

type Fields = BTreeMap<String, String>;

/// The format version that is written. Each has a fixture under tests/state.
const CURRENT: u32 = 2;

const VERSION: &str = "format_version";
const CHECKSUM: &str = "checksum";
/// A room profile.
const PROFILE: &str = "profile";
/// A room profile with responses alone, or absent.
const LEARNT: &str = "learnt";
/// How sure those responses are, or absent.
const CERTAINTY: &str = "certainty";

pub(super) fn write(
    fields: &mut Fields,
    ids: BTreeSet<String>,
    profile: &Profile,
    learnt: Option<&Responses>,
) {
    let certainty = learnt.and_then(certainty::write);
    let learnt = learnt.map(|learnt| {
        let mut profile = Profile::default();
        profile.responses = Some(learnt.clone());
        profile
    });
    fields.insert(VERSION.into(), CURRENT.to_string());
    // A profile is adopted only if it can be written. Filters that cannot be, because they have
    // diverged, are better left out.
    for (name, part) in [(PROFILE, Some(profile)), (LEARNT, learnt.as_ref())] {
        fields.extend(part.and_then(|part| Some((name.into(), part.to_json().ok()?))));
    }
    let certainty = certainty.filter(|_| fields.contains_key(LEARNT));
    fields.extend(certainty.map(|json| (CERTAINTY.into(), json)));
    seal(fields, ids);
}

pub(super) fn seal(fields: &mut Fields, ids: BTreeSet<String>) {
    fields.insert(CHECKSUM.into(), checksum(fields, ids));
}

/// Checks the version, and that no field or parameter is missing or misspelt.
pub(super) fn verify(fields: &Fields, ids: BTreeSet<String>) -> Result<(), StateError> {
    match fields.get(VERSION).and_then(|text| text.parse().ok()) {
        None | Some(0) => Err(StateError::Damaged("it has no format version".into())),
        Some(newer) if newer > CURRENT => Err(StateError::Newer(newer)),
        _ if fields.get(CHECKSUM) == Some(&checksum(fields, ids)) => Ok(()),
        _ => Err(StateError::Damaged("it does not match its checksum".into())),
    }
}

/// The profile and what was learnt.
pub(super) fn read(fields: &Fields) -> Result<(Profile, Option<Responses>), StateError> {
    let part = |name| {
        let json = fields.get(name).map(String::as_bytes);
        json.map_or(Ok(Profile::default()), Profile::from_bytes)
    };
    let mut learnt = part(LEARNT)?.responses;
    if let Some((json, learnt)) = fields.get(CERTAINTY).zip(learnt.as_mut()) {
        certainty::read(json, learnt)?;
    }
    Ok((part(PROFILE)?, learnt))
}

/// Of the parameters it covers the ids alone: automation may move a value after the framework has
/// read it for saving.
fn checksum(fields: &Fields, ids: BTreeSet<String>) -> String {
    let mut crc = crc32fast::Hasher::new();
    let others = fields.iter().filter(|(name, _)| *name != CHECKSUM);
    for text in ids
        .iter()
        .chain(others.flat_map(|(name, text)| [name, text]))
    {
        crc.update(text.as_bytes());
        crc.update(&[0]);
    }
    format!("{:08x}", crc.finalize())
}
