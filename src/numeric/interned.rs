//! The weights of a sparse matrix. Most models use only a few distinct ones, so two bytes name
//! each.

use std::ops::Range;

use hashbrown::HashMap;

use super::WeightStorage;

/// The first weights are codes for `values`. Once the codes are used up, the others stand in
/// `rest`.
#[derive(Clone, Debug, Default)]
pub(crate) struct InternedWeights {
    codes: Vec<u16>,
    values: Vec<f64>,
    rest: Vec<f64>,
    known: HashMap<u64, u16>,
}

impl InternedWeights {
    #[inline(always)]
    fn at(&self, position: usize) -> f64 {
        match self.codes.get(position) {
            Some(&code) => self.values[usize::from(code)],
            None => self.rest[position - self.codes.len()],
        }
    }

    /// Every weight, at least once.
    pub fn distinct(&self) -> impl Iterator<Item = f64> {
        self.values.iter().chain(&self.rest).copied()
    }

    /// The codes and the values that they index, if there were codes enough.
    pub fn as_codes(&self) -> Option<(&[u16], &[f64])> {
        self.rest.is_empty().then_some((&self.codes, &self.values))
    }

    pub fn bytes(&self) -> usize {
        2 * self.codes.len() + 8 * self.rest.len()
    }

    #[inline(never)]
    fn push_new(&mut self, weight: f64) {
        match u16::try_from(self.values.len())
            .ok()
            .filter(|_| self.rest.is_empty())
        {
            Some(code) => {
                self.known.insert(weight.to_bits(), code);
                self.values.push(weight);
                self.codes.push(code);
            }
            None => {
                self.known = HashMap::new();
                self.rest.push(weight);
            }
        }
    }
}

impl WeightStorage for InternedWeights {
    #[inline]
    fn push(&mut self, weight: f64) {
        match self.known.get(&weight.to_bits()) {
            Some(&code) => self.codes.push(code),
            None => self.push_new(weight),
        }
    }

    #[inline(always)]
    fn slice(&self, range: Range<usize>) -> impl ExactSizeIterator<Item = f64> + Clone {
        range.map(|position| self.at(position))
    }

    #[inline(always)]
    fn dot(&self, range: Range<usize>, columns: &[u32], vector: &[f64]) -> f64 {
        let term =
            |sum: f64, (weight, &column): (f64, &u32)| sum + weight * vector[column as usize];
        match self.codes.get(range.clone()) {
            Some(codes) => codes
                .iter()
                .map(|&code| self.values[usize::from(code)])
                .zip(columns)
                .fold(0.0, term),
            None => self.slice(range).zip(columns).fold(0.0, term),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_survive_the_end_of_the_codes() {
        let weights: Vec<f64> = (0..200_000)
            .map(|i| f64::from(if i % 2 == 0 { 7 } else { i }))
            .collect();
        let mut palette = InternedWeights::default();
        weights.iter().for_each(|&weight| palette.push(weight));
        assert!(palette.slice(0..weights.len()).eq(weights.iter().copied()));
        let columns = vec![0; weights.len()];
        assert_eq!(
            palette.dot(0..weights.len(), &columns, &[1.0]),
            weights.iter().sum::<f64>()
        );
    }
}
