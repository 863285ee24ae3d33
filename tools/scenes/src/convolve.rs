//! Convolution by overlap-add.

use realfft::RealFftPlanner;

/// `signal` through the filter `response`, cut to the signal's length.
pub fn convolve(signal: &[f32], response: &[f32]) -> Vec<f32> {
    let size = (2 * response.len()).next_power_of_two().max(1024);
    let hop = size - response.len();
    let mut planner = RealFftPlanner::<f32>::new();
    let (forward, inverse) = (
        planner.plan_fft_forward(size),
        planner.plan_fft_inverse(size),
    );
    let transform = |part: &[f32]| {
        let mut padded = part.to_vec();
        padded.resize(size, 0.0);
        let mut spectrum = forward.make_output_vec();
        forward
            .process(&mut padded, &mut spectrum)
            .expect("the sizes are the plan's");
        spectrum
    };

    let filter = transform(response);
    let mut output = vec![0.0; signal.len()];
    let mut block = inverse.make_output_vec();
    for (index, part) in signal.chunks(hop).enumerate() {
        let mut spectrum = transform(part);
        for (bin, gain) in spectrum.iter_mut().zip(&filter) {
            *bin *= gain / size as f32;
        }
        inverse
            .process(&mut spectrum, &mut block)
            .expect("the signal and the response are finite");
        for (sum, x) in output[index * hop..].iter_mut().zip(&block) {
            *sum += x;
        }
    }
    output
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{difference, noise, ratio_db};

    #[test]
    fn matches_the_direct_sum() {
        let (signal, response) = (noise(1, 8000, 0.5), noise(2, 8000, 0.05));
        let direct: Vec<f32> = (0..signal.len())
            .map(|n| {
                let past = signal[..=n].iter().rev();
                past.zip(&response).map(|(x, h)| x * h).sum()
            })
            .collect();
        assert!(ratio_db(&direct, &difference(&direct, &convolve(&signal, &response))) > 100.0);
    }
}
