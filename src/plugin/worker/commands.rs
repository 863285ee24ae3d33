//! What the editor asks of the worker. A command that fails leaves the profile as it was.

use std::path::Path;

use super::session::Session;
use crate::files::{self, responses};
use crate::params::{Command, Report};
use crate::plugin::buses::STEREO;
use crate::plugin::controls::Action;
use crate::plugin::state::Project;
use crate::room::{Profile, ProfileError};

pub(super) fn run(command: Command, project: &Project, session: Option<&mut Session>) {
    let mut profile = Profile::clone(&project.knowledge().profile);
    let report = match (command, session) {
        // These three are reported on when they end.
        (Command::Calibrate, Some(session)) => return session.act(Action::Calibrate, project),
        (Command::CancelCalibration, Some(session)) => return session.room.cancel(),
        (Command::FitPoles { order, warp }, Some(session)) => {
            return session.fit_poles((order, warp), project);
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
            project.adopt(profile).map(|()| done)
        }
        (Command::ClearProfile, _) => {
            (project.adopt(Profile::default())).map(|()| "Cleared the profile".into())
        }
        (Command::LoadProfile(path), _) => load_profile(&path, project),
        (Command::SaveProfile(path), _) => save_profile(&path, profile, project),
        (Command::ImportResponses(path), _) => import_responses(&path, profile, project),
        (Command::ExportResponses(path), _) => export_responses(&path, profile, project),
    };
    project.link.report(report);
}

fn load_profile(path: &Path, project: &Project) -> Report {
    let bytes = files::read_bytes(path, Profile::MAX_BYTES).map_err(|error| error.to_string())?;
    let profile = Profile::from_bytes(&bytes).map_err(|error| about(path, error))?;
    project.adopt(profile).map_err(|error| about(path, error))?;
    Ok(format!("Loaded {}", path.display()))
}

/// A room that was never calibrated is saved as the filters have learnt it.
fn save_profile(path: &Path, mut profile: Profile, project: &Project) -> Report {
    if profile.responses.is_none() {
        profile.responses = project.knowledge().learnt.as_deref().cloned();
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

fn import_responses(path: &Path, mut profile: Profile, project: &Project) -> Report {
    let audio = files::read(path, responses::LONGEST_SECONDS).map_err(|e| e.to_string())?;
    let (channels, microphones) = (audio.channels.len(), project.params.microphones.len());
    let pairs = STEREO * microphones;
    if channels != microphones && channels != pairs {
        let expected = format!(
            "it has {channels} channels, but this plugin takes {microphones} (one for each \
             microphone) or {pairs} (left and right for each)"
        );
        return Err(about(path, expected));
    }
    let responses = responses::from_audio(&audio, channels / microphones);
    profile.responses = Some(responses.map_err(|error| about(path, error))?);
    // These were measured with the responses that are replaced.
    (profile.reverb_seconds, profile.echo_to_noise_db) = (None, None);
    project.adopt(profile).map_err(|error| about(path, error))?;
    Ok(format!("Imported {}", path.display()))
}

fn export_responses(path: &Path, profile: Profile, project: &Project) -> Report {
    let learnt = project.knowledge().learnt.clone();
    let responses = learnt.as_deref().or(profile.responses.as_ref());
    let responses = responses.ok_or("There is nothing to export: no echo has been learnt yet")?;
    files::write(path, &responses::to_audio(responses)).map_err(|e| e.to_string())?;
    Ok(format!("Exported {}", path.display()))
}

fn about(path: &Path, error: impl std::fmt::Display) -> String {
    format!("{}: {error}", path.display())
}
