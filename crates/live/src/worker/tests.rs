use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::channel;

use anecho_engine::{Format, Responses, Settings};
use anecho_files::{self as files, Audio};
use anecho_room::Poles;

use super::commands;
use crate::context::Context;
use crate::link::{Command, Link, Report};
use crate::{Parameters, RoomSettings};

/// Two microphones at the default settings.
#[derive(Default)]
struct Stereo {
    resets: AtomicU64,
}

impl Parameters for Stereo {
    fn microphones(&self) -> usize {
        2
    }

    fn has_loudspeaker(&self) -> bool {
        false
    }

    fn settings(&self) -> Settings {
        Settings::default()
    }

    fn room_settings(&self) -> RoomSettings {
        RoomSettings::default()
    }

    fn poles(&self) -> (usize, Option<f32>) {
        (Poles::DEFAULT_ORDER, None)
    }

    fn remembers(&self) -> bool {
        true
    }

    fn resets(&self) -> u64 {
        self.resets.load(SeqCst)
    }
}

/// No audio runs.
fn context() -> Context {
    Context::new(Arc::new(Stereo::default()), Link::new().0)
}

fn run(command: Command, context: &Context) -> Report {
    commands::run(command, context, None);
    context.link.take_report().unwrap()
}

/// A different echo on every path, the first of them 40 samples after the reference.
fn learnt() -> Responses {
    let mut responses = Responses::new(Format::new(16_000, 2, 2).unwrap(), 100);
    responses.set_delay(40);
    for path in 0..4 {
        responses.path_mut(path / 2, path % 2).unwrap()[7 * path] = 0.5;
    }
    responses
}

fn trained() -> Context {
    let context = context();
    context.learn(learnt(), 0, 0);
    context
}

#[test]
fn what_was_learnt_reaches_another_instance_by_either_kind_of_file() {
    let folder = tempfile::tempdir().unwrap();
    let (profile, audio) = (folder.path().join("a.json"), folder.path().join("a.wav"));
    for (write, read) in [
        (
            Command::SaveProfile(profile.clone()),
            Command::LoadProfile(profile),
        ),
        (
            Command::ExportResponses(audio.clone()),
            Command::ImportResponses(audio),
        ),
    ] {
        run(write, &trained()).unwrap();
        let other = context();
        run(read, &other).unwrap();
        assert_eq!(other.saved_room().prior(16_000).responses, Some(learnt()));
    }
}

#[test]
fn a_bad_file_is_named_with_the_cause_and_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let audio = |path: &Path, channels| {
        let audio = Audio {
            sample_rate: 16_000,
            channels,
        };
        files::write(path, &audio).unwrap();
    };
    fs::write(path("cut.json"), r#"{"format": "anecho-room-profile", "#).unwrap();
    fs::write(
        path("new.json"),
        r#"{"format": "anecho-room-profile", "version": 99}"#,
    )
    .unwrap();
    audio(&path("three.wav"), vec![vec![0.5; 10]; 3]);
    audio(&path("zeros.wav"), vec![vec![0.0; 10]; 2]);

    let context = trained();
    for (name, cause) in [
        ("cut.json", "damaged"),
        ("new.json", "version 99"),
        ("three.wav", "3 channels"),
        ("zeros.wav", "silent"),
    ] {
        let command = match name.ends_with("json") {
            true => Command::LoadProfile(path(name)),
            false => Command::ImportResponses(path(name)),
        };
        let message = run(command, &context).unwrap_err();
        assert!(
            message.contains(name) && message.contains(cause),
            "{message}"
        );
        assert_eq!(context.saved_room().prior(16_000).responses, Some(learnt()));
    }
}

#[test]
fn clearing_the_profile_leaves_the_filters() {
    let context = trained();
    run(Command::ClearProfile, &context).unwrap();
    assert_eq!(context.saved_room().prior(16_000).responses, Some(learnt()));
}

#[test]
fn a_late_copy_of_the_old_filters_does_not_replace_a_loaded_room() {
    let (context, folder) = (trained(), tempfile::tempdir().unwrap());
    let (origin, path) = (context.saved_room().origin, folder.path().join("a.json"));
    run(Command::SaveProfile(path.clone()), &context).unwrap();
    run(Command::LoadProfile(path), &context).unwrap();
    context.learn(Responses::new(learnt().format(), 1), origin, 0);
    assert_eq!(context.saved_room().prior(16_000).responses, Some(learnt()));
}

#[test]
fn neither_kind_of_file_replaces_the_other() {
    let (context, folder) = (trained(), tempfile::tempdir().unwrap());
    let (profile, audio) = (folder.path().join("a.json"), folder.path().join("a.wav"));
    for _ in 0..2 {
        run(Command::SaveProfile(profile.clone()), &context).unwrap();
        run(Command::ExportResponses(audio.clone()), &context).unwrap();
    }
    let refusal = |command| run(command, &context).unwrap_err();
    assert!(refusal(Command::SaveProfile(audio)).contains("not a room profile"));
    assert!(refusal(Command::ExportResponses(profile)).contains("another kind"));
}

#[test]
fn what_needs_audio_or_an_echo_says_so() {
    let refusal = |command| run(command, &context()).unwrap_err();
    assert!(refusal(Command::Calibrate).contains("not running"));
    assert!(refusal(Command::ExportResponses("a.wav".into())).contains("nothing to export"));
}

#[test]
fn a_late_copy_of_the_old_filters_does_not_undo_a_reset() {
    let stereo = Arc::new(Stereo::default());
    let context = Context::new(stereo.clone(), Link::new().0);
    context.learn(learnt(), 0, 0);
    stereo.resets.store(1, SeqCst);
    context.learn(learnt(), 0, 0);
    assert!(context.saved_room().learnt.is_none());
}

#[test]
fn the_host_is_told_of_each_new_profile_and_of_nothing_else() {
    let (context, folder) = (trained(), tempfile::tempdir().unwrap());
    let (tell, told) = channel();
    context.on_change(Box::new(move || tell.send(()).unwrap()));
    let path = |name| folder.path().join(name);
    for (command, times) in [
        (Command::SaveProfile(path("a.json")), 0),
        (Command::ExportResponses(path("a.wav")), 0),
        (Command::LoadProfile(path("missing.json")), 0),
        (Command::LoadProfile(path("a.json")), 1),
        (Command::ImportResponses(path("a.wav")), 1),
        (Command::SetGeometry(None), 1),
        (Command::ClearProfile, 1),
    ] {
        commands::run(command.clone(), &context, None);
        assert_eq!(told.try_iter().count(), times, "{command:?}");
    }
}
