//! The residual echo suppressor.

use std::iter::repeat;

use anecho_engine::{Settings, Suppression};
use anecho_scenes as scenes;

use crate::support::*;

#[test]
fn takes_the_echo_down_to_a_steady_noise_floor() {
    let scene = Scene::far_end(9.0);
    for live in [false, true] {
        let take = scene.play(&settings(|settings| settings.live = live));
        assert_at_least(live, take.erle_db(1.0..3.0), 28.0);
        for window in scenes::span(&take.output, RATE, 5.0, 8.8).chunks_exact(at(0.2)) {
            assert_near(live, scenes::level_db(window), NOISE_DB, 3.0);
        }
    }
}

#[test]
fn covers_reverberation_beyond_the_tail() {
    let far = far_speech(9.0);
    let scene = Scene::new(&far, scenes::convolve(&far, &response(RATE, 0, 0.9)));
    for (refine, least) in [(true, 26.0), (false, 25.0)] {
        let erle = |suppression| {
            let take = scene.play(&settings(|s| {
                (s.a.tail_ms, s.a.suppression, s.a.refine) = (100.0, suppression, refine)
            }));
            take.erle_db(5.0..9.0)
        };
        assert!(refine || erle(Suppression::Off) < 16.0);
        assert_at_least(refine, erle(Suppression::Medium), least);
    }
}

#[test]
fn each_strength_trades_voice_for_echo() {
    // A room that outlasts the tail leaves the suppressor something to do.
    let far = far_speech(10.0);
    let scene = Scene::new(&far, scenes::convolve(&far, &response(RATE, 0, 0.9)))
        .with_talker(&near_speech(10.0), 5.0..10.0);
    let strengths = [
        Suppression::Off,
        Suppression::Low,
        Suppression::Medium,
        Suppression::High,
    ];
    let takes = strengths.map(|strength| scene.play(&settings(|s| s.a.suppression = strength)));
    let removed = takes.each_ref().map(|take| take.erle_db(1.0..5.0));
    let kept = takes.each_ref().map(|take| take.voice_gain_db(5.0..9.8));
    assert!(
        removed.is_sorted_by(|weaker, stronger| weaker < stronger),
        "{removed:?}"
    );
    assert!(
        kept.is_sorted_by(|weaker, stronger| weaker > stronger),
        "{kept:?}"
    );
    assert_at_least("the voice at Low", kept[1], -1.0);
    assert_at_least("the voice at High", kept[3], -4.0);
}

#[test]
fn lets_a_soft_talker_interrupt() {
    let soft = scenes::gain(&near_speech(11.0), -12.0);
    let take = Scene::far_end(11.0)
        .with_talker(&soft, 8.0..11.0)
        .play(&Settings::default());
    assert_at_least("voice", take.voice_db(8.0..11.0), 14.0);
}

#[test]
fn live_mode_suppresses_the_echo_and_spares_the_talker() {
    let live = settings(|settings| settings.live = true);
    let scene = Scene::far_end(12.0).with_talker(&near_speech(12.0), 8.0..12.0);
    // The measure is subtraction with Refine off, since Refine leaves only 8 dB above the noise.
    let [suppressed, subtracted] = [live, unrefined()].map(|settings| scene.play(&settings));
    let gained = suppressed.erle_db(4.0..8.0) - subtracted.erle_db(4.0..8.0);
    assert_at_least("echo", gained, 7.0);
    assert_at_least("voice", suppressed.voice_db(8.0..12.0), 26.0);
}

#[test]
fn covers_a_move_before_the_filter_has_followed_it() {
    let far = far_speech(9.0);
    let scene = Scene::new(&far, splice(&echo_of(&far, 0), 7.0, &echo_of(&far, 1)));
    let take = scene.play(&Settings::default());
    // The loudspeaker moves in a pause, and speaks again from 7.4 s.
    assert_at_least("ERLE", take.erle_db(7.0..8.0), 25.0);
}

#[test]
fn covers_holes_in_the_reference() {
    let mut scene = Scene::far_end(10.0);
    for hole in scene.references[0].chunks_mut(at(0.9)) {
        hole.iter_mut()
            .skip(at(0.86))
            .for_each(|sample| *sample = 0.0);
    }
    let [subtracted, take] = [linear(), Settings::default()].map(|s| scene.play(&s));
    assert_at_least(
        "ERLE",
        take.erle_db(5.0..9.8),
        subtracted.erle_db(5.0..9.8) + 6.0,
    );
}

#[test]
fn covers_playback_that_returns_while_the_reference_has_run_on() {
    let far = far_speech(12.0);
    let played = gated(&far, |time| !(6.0..9.0).contains(&time));
    let take = Scene::new(&far, echo_of(&played, 0)).play(&Settings::default());
    assert_at_least("ERLE", take.erle_db(9.0..11.8), 25.0);
}

#[test]
fn keeps_a_whisper_over_a_loudspeaker_that_compresses() {
    // Sign changes at random, every 2 ms, take the pitch from the words and leave their formants.
    let (words, mut random) = (near_speech(12.0), scenes::Random::new(9));
    let whisper: Vec<f32> = (words.chunks(at(0.002)))
        .flat_map(|part| {
            scenes::gain(part, -12.0)
                .into_iter()
                .zip(repeat(random.normal()))
        })
        .map(|(sample, sign)| sample * sign.signum())
        .collect();
    let scene = compressed_call().with_talker(&whisper, 6.0..11.8);
    assert_near(
        "lost",
        lost_share(&scene.play(&Settings::default())),
        0.0,
        0.04,
    );
}

#[test]
fn covers_a_microphone_that_is_limited_softly() {
    let mut scene = Scene::far_end(10.0);
    let peak = (scene.echo[at(8.0)..].iter()).fold(0.0_f32, |peak, sample| peak.max(sample.abs()));
    for sample in &mut scene.echo {
        let driven = 1.6 * *sample / peak;
        *sample = 0.95 * driven / (1.0 + driven.powi(8)).powf(0.125);
    }
    // Just after a talker, the distortion could pass for more of them.
    let scene = scene.with_talker(&near_speech(10.0), 6.0..7.9);
    for refine in [true, false] {
        let take = scene.play(&settings(|settings| settings.a.refine = refine));
        assert_at_least(refine, take.erle_db(8.0..10.0), 42.0);
    }
}

#[test]
fn lets_a_clap_through() {
    let mut scene = Scene::far_end(8.0);
    scene.near[at(7.0)] = 1.0;
    assert_near(
        "clap",
        scene.play(&Settings::default()).output[at(7.0)],
        1.0,
        0.3,
    );
}

#[test]
fn leaves_the_talker_untouched_once_the_echo_has_died_away() {
    let far = splice(&far_speech(10.0), 5.0, &vec![0.0; at(10.0)]);
    let scene = Scene::new(&far, echo_of(&far, 0)).with_talker(&near_speech(10.0), 5.0..10.0);
    for live in [false, true] {
        let take = scene.play(&settings(|settings| settings.live = live));
        assert!(
            take.output[at(8.5)..at(9.8)] == scene.near[at(8.5)..at(9.8)],
            "live: {live}"
        );
    }
}

/// The share of the talker's 50 ms windows that come out over 10 dB too quiet.
fn lost_share(take: &Take) -> f32 {
    let (spoken, window) = (&take.scene.near, at(0.05));
    let least = 0.1 * scenes::power(spoken);
    let windows = spoken
        .chunks_exact(window)
        .zip(take.output.chunks_exact(window));
    let powers = windows.map(|(spoken, kept)| [spoken, kept].map(scenes::power));
    let lost: Vec<bool> = powers
        .filter(|[spoken, _]| *spoken > least)
        .map(|[spoken, kept]| kept < 0.1 * spoken)
        .collect();
    lost.iter().filter(|&&lost| lost).count() as f32 / lost.len() as f32
}

fn compressed_call() -> Scene {
    let far = far_speech(12.0);
    let (threshold, mut envelope) = (0.5 * scenes::power(&far).sqrt() as f32, 0.0_f32);
    let compress = |sample: &f32| {
        envelope = sample.abs().max(envelope * (1.0 - 10.0 / RATE as f32));
        sample * (envelope / threshold).max(1.0).powf(-0.7)
    };
    let played: Vec<f32> = far.iter().map(compress).collect();
    let echo = scenes::at_level(&echo_of(&played, 0), scenes::level_db(&echo_of(&far, 0)));
    Scene::new(&far, echo)
}

#[test]
fn keeps_the_words_over_a_loudspeaker_that_compresses() {
    let scene = compressed_call().with_talker(&near_speech(12.0), 8.0..11.8);
    let [subtracted, take] = [linear(), Settings::default()].map(|s| scene.play(&s));
    assert_at_least(
        "echo",
        take.erle_db(4.0..8.0),
        subtracted.erle_db(4.0..8.0) + 12.0,
    );
    assert_near("lost", lost_share(&take), 0.0, 0.04);
}

#[test]
fn is_no_worse_than_the_bare_microphone_with_a_faint_echo() {
    let [feed, _] = scenes::music(2, RATE, 12.0);
    let scene = |voice: Vec<f32>| {
        let bleed = scenes::at_level(&echo_of(&feed, 0), scenes::level_db(&voice) - 30.0);
        Scene::new(&feed, bleed).with_talker(&voice, 0.0..12.0)
    };
    let (spoken, sung) = (scene(near_speech(12.0)), scene(song(12.0)));
    let takes = [&spoken, &sung].map(|scene| scene.play(&Settings::default()));
    assert_eq!(takes.each_ref().map(lost_share), [0.0; 2]);
    assert_at_least("speech", takes[0].voice_db(0.0..11.8), 29.5);
    assert_at_least("song", takes[1].voice_db(0.0..11.8), 29.5);
    // From 10 s the singer holds a pitch of the music.
    assert_at_least("unison", takes[1].voice_db(10.0..11.8), 40.0);
}

#[test]
fn does_not_spoil_what_refine_has_won() {
    let scene = Scene::music(1, 14.0).with_talker(&song(14.0), 0.0..14.0);
    let [subtracted, take] = [linear(), Settings::default()].map(|s| scene.play(&s));
    assert_at_least(
        "voice",
        take.voice_db(8.0..13.8),
        subtracted.voice_db(8.0..13.8) - 3.0,
    );
}
