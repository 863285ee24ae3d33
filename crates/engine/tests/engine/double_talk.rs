//! Someone speaks or sings while the loudspeaker plays.

use anecho_engine::Settings;
use anecho_scenes as scenes;

use crate::support::*;

#[test]
fn converges_under_a_talker_from_the_first_sample() {
    let scene = Scene::far_end(14.0).with_talker(&near_speech(14.0), 0.0..14.0);
    for (settings, least) in [(linear(), 17.0), (Settings::default(), 15.0)] {
        let take = scene.play(&settings);
        assert_at_least("voice", take.voice_db(9.0..14.0), least);
        assert_at_least("worst", take.worst_db(), -1.0);
    }
}

#[test]
fn keeps_a_sung_note_over_music_in_its_key() {
    let scene =
        Scene::music(1, 14.0).with_talker(&scenes::sung_note(1, RATE, 14.0, 220.0), 7.0..12.0);
    for (settings, least) in [(linear(), 12.0), (Settings::default(), 10.0)] {
        let take = scene.play(&settings);
        assert_at_least("voice", take.voice_db(7.0..12.0), least);
        assert_at_least("afterwards", take.erle_db(12.2..14.0), 17.0);
    }
}

#[test]
fn learns_nothing_from_a_talker_in_a_pause_that_is_not_quite_silent() {
    for dither_db in [-70.0, -85.0, -100.0] {
        let dither = scenes::at_level(&scenes::noise(6, RATE, 14.0), dither_db);
        let far = splice(
            &splice(&far_speech(14.0), 6.0, &dither),
            12.0,
            &far_speech(14.0),
        );
        let take = Scene::new(&far, echo_of(&far, 0))
            .with_talker(&near_speech(14.0), 6.3..12.0)
            .play(&linear());
        assert_at_least(dither_db, take.voice_db(6.3..12.0), 40.0);
        assert_at_least(dither_db, take.erle_db(12.0..14.0), 27.0);
        assert_at_least(dither_db, take.worst_db(), -1.0);
    }
}

#[test]
fn converges_after_starting_in_such_a_pause() {
    let dither = scenes::at_level(&scenes::noise(6, RATE, 11.0), -90.0);
    let far = splice(&dither, 5.0, &far_speech(11.0));
    let take = Scene::new(&far, echo_of(&far, 0))
        .with_talker(&near_speech(11.0), 0.0..5.0)
        .play(&linear());
    assert_at_least("ERLE", take.erle_db(8.0..11.0), 22.0);
    // A known fault: a trace of the estimate sounds a few milliseconds before an early word, which
    // costs 2 dB in a window that ends just there.
    assert_at_least("worst", take.worst_db_every(at(0.25)), -1.0);
}

#[test]
fn stops_touching_the_voice_when_the_loudspeaker_gives_way_to_headphones() {
    let far = far_speech(16.0);
    let scene = Scene::new(&far, splice(&echo_of(&far, 0), 5.0, &vec![0.0; at(16.0)]));
    let take = scene
        .with_talker(&near_speech(16.0), 4.0..16.0)
        .play(&Settings::default());
    assert_at_least("soon", take.voice_db(6.0..9.0), 15.0);
    assert_at_least("in the end", take.voice_db(13.0..16.0), 100.0);
}
