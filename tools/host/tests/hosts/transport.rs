//! A recorded take, played and bounced as in a DAW.

use anecho_host::{Mode, Playhead};
use anecho_scenes::{at_level, difference, level_db, mix, ratio_db, span, speech};

use crate::either::{Either, Format, in_both_formats};
use crate::support::{LINEAR, Scene};

const RATE: u32 = 16_000;

in_both_formats!(
    a_reopened_project_keeps_the_voice_from_its_first_note,
    a_jump_clears_the_reference_and_loses_no_sample,
    a_stop_after_playback_marks_the_project_as_changed,
);

fn play_from(plugin: &mut Either, scene: &Scene, position: Option<i64>) -> Vec<f32> {
    let next = std::cell::Cell::new(position.unwrap_or(0));
    let mut output = plugin.play_wired(scene, 160, |call| {
        call.playhead = Some(Playhead {
            is_playing: position.is_some(),
            position: next.replace(next.get() + call.samples as i64),
            sample_rate: RATE,
        });
    });
    output.microphones.remove(0)
}

fn silence(seconds: f32) -> Scene {
    let silence = vec![0.0; (seconds * RATE as f32) as usize];
    Scene {
        rate: RATE,
        microphones: vec![silence.clone()],
        reference: vec![silence; 2],
    }
}

fn a_reopened_project_keeps_the_voice_from_its_first_note(format: Format) {
    let mut take = Scene::noise(1, RATE, 8.0);
    let voice = speech(7, RATE, 9.0);
    let first = voice.iter().position(|sample| sample.abs() > 0.05).unwrap();
    let voice = at_level(
        &voice[first..][..8 * RATE as usize],
        level_db(&take.microphones[0]),
    );
    take.microphones[0] = mix(&[&take.microphones[0], &voice]);
    let clarity_db = |plugin: &mut Either| {
        let output = play_from(plugin, &take, Some(0)).split_off(plugin.latency());
        let error = difference(&output, &voice[..output.len()]);
        [0.25, 7.5].map(|end| ratio_db(span(&voice, RATE, 0.0, end), span(&error, RATE, 0.0, end)))
    };
    let mut plugin = format.start("Anecho Mono", &[], RATE, Mode::Offline);
    let first_pass = clarity_db(&mut plugin);
    let mut reopened = format.start("Anecho Mono", &[], RATE, Mode::Offline);
    reopened.load(&plugin.state());
    let bounce = clarity_db(&mut reopened);
    assert!(first_pass.iter().all(|&db| db < 20.0), "{first_pass:?}");
    assert!(bounce.iter().all(|&db| db > 30.0), "{bounce:?}");
}

/// The take is cut off in the middle of the echo, and the playhead lands on a lone quiet voice.
fn a_jump_clears_the_reference_and_loses_no_sample(format: Format) {
    let (take, mut landing) = (Scene::noise(1, RATE, 3.0), silence(0.5));
    let tone = |n: usize| 0.01 * (0.3 * n as f32).sin();
    landing.microphones[0] = (0..landing.reference[0].len()).map(tone).collect();
    let changes = [48_000, 200_000].map(|position| {
        let parameters = [LINEAR, ("a_plain", "On")];
        let mut plugin = format.start("Anecho Mono", &parameters, RATE, Mode::Offline);
        play_from(&mut plugin, &take, Some(0));
        let mut output = play_from(&mut plugin, &landing, Some(position));
        let landed = output.split_off(plugin.latency());
        assert!(output.iter().all(|&sample| sample != 0.0));
        let change = difference(&landed, &landing.microphones[0][..landed.len()]);
        level_db(span(&change, RATE, 0.012, 0.1))
    });
    assert!(changes[0] > -70.0 && changes[1] < -120.0, "{changes:?}");
}

fn a_stop_after_playback_marks_the_project_as_changed(format: Format) {
    for (remember, is_told) in [("On", true), ("Off", false)] {
        let mut plugin = format.start(
            "Anecho Mono",
            &[("remember", remember)],
            RATE,
            Mode::Offline,
        );
        play_from(&mut plugin, &Scene::noise(1, RATE, 2.0), Some(0));
        assert!(!plugin.is_dirty());
        play_from(&mut plugin, &silence(0.2), None);
        match is_told {
            true => plugin.until(Either::is_dirty),
            false => assert!(!plugin.is_dirty()),
        }
        play_from(&mut plugin, &silence(0.2), Some(0));
        play_from(&mut plugin, &silence(0.2), None);
        assert!(!plugin.is_dirty(), "nothing was learnt");
    }
}
