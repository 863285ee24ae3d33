//! Keeps a panic from reaching the host, which it would abort.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::plugin::PluginParams;

/// Where a panic is caught.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    Audio,
    Worker,
    Editor,
}

/// Runs `work`, and returns the message of its panic if it has one. What `work` was changing may
/// then be half changed, so the caller must not use it again. Only a panic allocates.
#[cfg_attr(not(feature = "fault-injection"), expect(unused_variables))]
pub(crate) fn contain<T>(
    site: Site,
    params: &PluginParams,
    work: impl FnOnce() -> T,
) -> Result<T, String> {
    // A Delay of 1101, 1102 or 1103 ms fails the audio thread, the worker or the editor.
    #[cfg(feature = "fault-injection")]
    if (params.delay_ms.value() - 1101.0 - site as u8 as f32).abs() < 0.01 {
        return nice_plug::util::permit_alloc(|| {
            catch(|| {
                work();
                panic!("an injected fault")
            })
        });
    }
    catch(work)
}

/// [`contain`], for work that belongs to no instance.
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(other) => (*other.downcast_ref::<&str>().unwrap_or(&"no cause given")).into(),
    })
}
