//! What the editor asks of the worker. A command that fails leaves the profile as it was.

use std::path::Path;

use anecho_files::{self as files, Audio};
use anecho_room::channels::{LONGEST_SECONDS, from_responses, to_responses};
use anecho_room::{Profile, ProfileError};

use super::session::Session;
use crate::context::Context;
use crate::controls::Action;
use crate::link::{Command, Report};

pub(super) fn run(command: Command, context: &Context, session: Option<&mut Session>) {
    let mut profile = Profile::clone(&context.saved_room().profile);
    let report = match (command, session) {
        // These three are reported on when they end.
        (Command::Calibrate, Some(session)) => return session.act(Action::Calibrate, context),
        (Command::CancelCalibration, Some(session)) => return session.room.cancel(),
        (Command::FitPoles { order, warp }, Some(session)) => {
            return session.fit_poles((order, warp), context);
        }
        (Command::Calibrate | Command::CancelCalibration | Command::FitPoles { .. }, None) => {
            Err("The host is not running the plugin: start its audio first".into())
        }
        (Command::SetGeometry(geometry), _) => {
            let done = match &geometry {
                Some(geometry) => format!("Set {} positions", geometry.positions().len()),
                None => "Cleared the positions".into(),
            };
            profile.geometry = geometry;
            context.adopt(profile).map(|()| done)
        }
        (Command::ClearProfile, _) => {
            (context.adopt(Profile::default())).map(|()| "Cleared the profile".into())
        }
        (Command::LoadProfile(path), _) => load_profile(&path, context),
        (Command::SaveProfile(path), _) => save_profile(&path, profile, context),
        (Command::ImportResponses(path), _) => import_responses(&path, profile, context),
        (Command::ExportResponses(path), _) => export_responses(&path, profile, context),
    };
    context.link.report(report);
}

fn load_profile(path: &Path, context: &Context) -> Report {
    let bytes = files::read_bytes(path, Profile::MAX_BYTES).map_err(|error| error.to_string())?;
    let profile = Profile::from_bytes(&bytes).map_err(|error| about(path, error))?;
    context.adopt(profile).map_err(|error| about(path, error))?;
    Ok(format!("Loaded {}", path.display()))
}

/// A room that was never calibrated is saved as the filters have learnt it.
fn save_profile(path: &Path, mut profile: Profile, context: &Context) -> Report {
    if profile.responses.is_none() {
        profile.responses = context.saved_room().learnt.as_deref().cloned();
    }
    // The user has agreed to replace the file, but may have mistaken a recording for a profile.
    if files::holds_data(path) {
        let old = files::read_bytes(path, Profile::MAX_BYTES).map_err(|error| error.to_string())?;
        if let Err(ProfileError::NotAProfile | ProfileError::Encoding) = Profile::from_bytes(&old) {
            return Err(about(
                path,
                "this is not a room profile, so it is kept: choose another name",
            ));
        }
    }
    let json = profile.to_json().map_err(|error| about(path, error))?;
    files::write_bytes(path, json.as_bytes()).map_err(|error| error.to_string())?;
    Ok(format!("Saved {}", path.display()))
}

fn import_responses(path: &Path, mut profile: Profile, context: &Context) -> Report {
    let audio = files::read(path, LONGEST_SECONDS).map_err(|e| e.to_string())?;
    let (channels, microphones) = (audio.channels.len(), context.params.microphones());
    let pairs = 2 * microphones;
    if channels != microphones && channels != pairs {
        let expected = format!(
            "it has {channels} channels, but this plugin takes {microphones} (one for each \
             microphone) or {pairs} (left and right for each)"
        );
        return Err(about(path, expected));
    }
    let responses = to_responses(audio.sample_rate, &audio.channels, channels / microphones);
    profile.responses = Some(responses.map_err(|error| about(path, error))?);
    // These were measured with the responses that are replaced.
    (profile.reverb_seconds, profile.echo_to_noise_db) = (None, None);
    context.adopt(profile).map_err(|error| about(path, error))?;
    Ok(format!("Imported {}", path.display()))
}

fn export_responses(path: &Path, profile: Profile, context: &Context) -> Report {
    let learnt = context.saved_room().learnt.clone();
    let responses = learnt.as_deref().or(profile.responses.as_ref());
    let responses = responses.ok_or("There is nothing to export: no echo has been learnt yet")?;
    let audio = Audio {
        sample_rate: responses.format().sample_rate(),
        channels: from_responses(responses),
    };
    files::write(path, &audio).map_err(|e| e.to_string())?;
    Ok(format!("Exported {}", path.display()))
}

fn about(path: &Path, error: impl std::fmt::Display) -> String {
    format!("{}: {error}", path.display())
}
