//! The signal buffer: phasors in their lanes between passes, and the signals at the end.

use pulp::bytemuck::{cast_slice, cast_slice_mut};

use crate::C64;
use crate::dense::columns::Columns;
use crate::lanes::{Cx, WIDTH, kernel, prefetch};

/// For each source of the output: the source of the fit that it is, and a factor to apply.
pub type Layout = [(usize, C64)];

/// The length of the signal buffer while it holds whole groups of phasors.
pub fn buffer_len(k: usize, n_snapshots: usize) -> usize {
    k * n_snapshots.next_multiple_of(WIDTH)
}

/// Asks for huge pages behind a large buffer that has not been touched yet, as NumPy does for its
/// arrays. Faulting in small ones is a seventh of the time of a million snapshots.
#[allow(unsafe_code)]
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn prefer_huge_pages(buffer: &mut Vec<C64>) {
    const HUGE_PAGE: usize = 2 << 20;
    let spare = buffer.spare_capacity_mut();
    let (start, bytes) = (spare.as_mut_ptr().cast::<u8>(), size_of_val(spare));
    if bytes >= 2 * HUGE_PAGE {
        let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
        // SAFETY: the range lies within the vector's allocation, and this advice changes how its
        // pages are backed but never what they hold. A refusal is harmless.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(start.add(skipped).cast(), bytes - skipped, libc::MADV_HUGEPAGE);
        }
    }
}

/// Keeps phasors in the signal buffer, still in their lanes.
pub fn stow(phasors: &Columns, buffer: &mut [C64]) {
    let slots = cast_slice_mut::<C64, f64>(buffer).chunks_exact_mut(2 * WIDTH);
    kernel!(|_simd| {
        for (value, slot) in phasors.all().iter().zip(slots) {
            slot[..WIDTH].copy_from_slice(&value.re.values);
            slot[WIDTH..].copy_from_slice(&value.im.values);
        }
    })
}

pub fn fetch(buffer: &[C64], k: usize, count: usize, phasors: &mut Columns) {
    let slots = cast_slice::<C64, f64>(buffer).chunks_exact(2 * WIDTH);
    phasors.reshape(k, count);
    kernel!(|_simd| {
        for (i, (value, slot)) in phasors.all_mut().iter_mut().zip(slots).enumerate() {
            prefetch(buffer, k * count + i * WIDTH);
            value.re.values.copy_from_slice(&slot[..WIDTH]);
            value.im.values.copy_from_slice(&slot[WIDTH..]);
        }
    })
}

/// Writes signals in their final order and units, snapshot by snapshot.
pub fn publish(signals: &Columns, layout: &Layout, buffer: &mut [C64]) {
    let k = layout.len();
    kernel!(|simd| {
        for g in 0..signals.groups() {
            let out = &mut buffer[g * WIDTH * k..][..WIDTH * k];
            for (i, &(source, factor)) in layout.iter().enumerate() {
                let value = signals.group(g)[source].on(simd) * Cx::splat(simd, factor);
                for lane in 0..WIDTH {
                    out[lane * k + i] = value.get(lane);
                }
            }
        }
    })
}
