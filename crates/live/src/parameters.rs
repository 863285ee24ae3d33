//! What a host tells of its controls.

use anecho_engine::Settings;

use crate::fault::catch;
use crate::room_settings::RoomSettings;

/// The worker reads these too, so that it follows the user while no audio runs.
pub trait Parameters: Send + Sync {
    fn microphones(&self) -> usize;

    /// Whether the host plays the Loudspeaker output.
    fn has_loudspeaker(&self) -> bool;

    fn settings(&self) -> Settings;

    fn room_settings(&self) -> RoomSettings;

    /// The order of the poles that are fitted, and their warping, or `None` to derive that from the
    /// sample rate.
    fn poles(&self) -> (usize, Option<f32>);

    /// Whether the host stores what the filters have learnt.
    fn remembers(&self) -> bool;

    /// How often the user has asked to forget the room.
    fn resets(&self) -> u64;

    /// Runs one of the worker's turns, and returns the message of its panic if it has one.
    fn run_worker(&self, turn: &mut dyn FnMut()) -> Result<(), String> {
        catch(turn)
    }
}
