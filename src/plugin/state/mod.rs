//! What a project stores: the parameters, the room profile and what the filters have learnt.
//!
//! The framework loads a state on the host's thread while audio runs. It calls [`prepare`], sets
//! the parameters, and then calls [`Project`]'s `deserialize_fields`.

mod admission;
mod certainty;
mod error;
mod fields;
mod parameters;
mod project;
mod version_1;

pub use admission::check_state;
pub(super) use admission::prepare;
pub(super) use project::Project;
