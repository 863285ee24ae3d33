//! Keeps a panic from reaching the host, which it would abort.

use anecho_live::catch;

use super::plugin::PluginParams;

/// Where a panic is caught.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    Audio,
    Worker,
    Editor,
}

/// As [`catch`]. A build for the tests can be made to panic here.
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
