//! A queue that is always one slice.

use std::ops::{Deref, DerefMut};

/// Items that have left stay in place until the room runs out, which is a sixteenth over `usual`.
#[derive(Clone, Debug, Default)]
pub struct Sliding<T> {
    items: Vec<T>,
    start: usize,
}

impl<T: Copy> Sliding<T> {
    #[inline]
    pub fn push(&mut self, item: T, usual: usize) {
        if self.items.len() == self.items.capacity() {
            self.make_room(usual);
        }
        self.items.push(item);
    }

    #[inline]
    pub fn drop_first(&mut self, count: usize) {
        self.start += count;
    }

    #[cold]
    fn make_room(&mut self, usual: usize) {
        self.items.drain(..std::mem::take(&mut self.start));
        let length = self.items.len();
        let doubled = (2 * length).clamp(4, usual.max(4) + usual / 16);
        self.items.reserve_exact(doubled.max(length + length / 16 + 1) - length);
    }
}

impl<T> Deref for Sliding<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items[self.start..]
    }
}

impl<T> DerefMut for Sliding<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[self.start..]
    }
}
