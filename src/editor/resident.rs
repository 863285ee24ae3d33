//! Keeps the plugin's library loaded once a window has opened.
//!
//! Two threads cannot be joined when the window closes: the file dialog's, which lasts until the
//! user answers it, and the one that the window library starts for the clipboard. If the host
//! unloaded their code, they would crash it.

#![allow(unsafe_code)]

/// Until the process ends.
#[cfg(unix)]
pub(super) fn keep_library_loaded() {
    // SAFETY: zeroes are a valid `Dl_info`, and `dladdr` writes only to it. On success its file
    // name is a C string that the loader owns. With `RTLD_NOLOAD`, `dlopen` runs no code.
    unsafe {
        let mut library: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(keep_library_loaded as *const _, &mut library) != 0 {
            let flags = libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE;
            libc::dlopen(library.dli_fname, flags);
        }
    }
}

/// Until the process ends.
#[cfg(windows)]
pub(super) fn keep_library_loaded() {
    use std::ffi::c_void;

    const PIN: u32 = 1;
    const FROM_ADDRESS: u32 = 4;
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetModuleHandleExW(flags: u32, within: *const c_void, module: *mut *mut c_void) -> i32;
    }
    let (within, mut module) = (keep_library_loaded as *const _, std::ptr::null_mut());
    // SAFETY: with `FROM_ADDRESS` the address is only compared, and `module` is there to write to.
    unsafe { GetModuleHandleExW(PIN | FROM_ADDRESS, within, &mut module) };
}
