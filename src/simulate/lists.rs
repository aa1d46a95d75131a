//! Many short lists in one array, which keeps the reads of a firing close together.

pub(crate) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Lists<T> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> &[T] {
        &self.items[self.starts[index] as usize..self.starts[index + 1] as usize]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut this = Self {
            starts: vec![0],
            items: Vec::new(),
        };
        for list in lists {
            this.items.extend(list);
            this.starts.push(this.items.len() as u32);
        }
        this
    }
}
