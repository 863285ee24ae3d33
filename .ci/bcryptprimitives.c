/* Rust's standard library takes its random numbers from bcryptprimitives.dll, which Windows has and
 * Wine 8.0 lacks. This stands in for it in the tests, and is never shipped. */

#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T count) {
    return RtlGenRandom(bytes, (ULONG)count);
}
