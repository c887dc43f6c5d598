//! JSON messages. Only the fields of the layout are looked at; the rest is checked and passed over.

use std::fmt;
use std::ops::Range;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::order::ListOrder;
use super::{Condition, DEEPEST, Field, Fields, Grammar, Interpreter, Layout, Outcome};
use super::{ROLES, Role, Step};

pub const NOT_JSON: &str = "it is not JSON";

/// Where a value stands in each list of which its path takes every item.
type Items = [u32; DEEPEST];
/// The values of one path in a message, in order.
type Found = Vec<(Items, Range<usize>)>;

/// The paths of a layout, merged where they start alike.
#[derive(Default)]
struct Node {
    /// The places in `found` of the paths that end here.
    slots: Vec<usize>,
    children: Vec<(Step, Node)>,
}

pub struct Json {
    root: Node,
    /// Each role with the number of its steps that take every item.
    roles: Vec<(Role, usize)>,
    /// Each with the number of lists that it shares with the price.
    conditions: Vec<(Condition, usize)>,
    /// The number of lists that the price is in.
    lists: usize,
    /// What the message at hand has: by role, and then by condition.
    found: Vec<Found>,
    order: ListOrder,
}

impl Json {
    pub fn new(Layout { paths, conditions, .. }: &Layout) -> Self {
        let mut root = Node::default();
        let slots = paths.iter().map(|(role, path)| (*role as usize, path));
        for (slot, path) in slots.chain((ROLES..).zip(conditions.iter().map(|one| &one.path))) {
            path.iter().fold(&mut root, Node::child).slots.push(slot);
        }
        let lists = |path: &[Step]| path.iter().filter(|&step| *step == Step::Each).count();
        let price = paths.iter().find(|(role, _)| *role == Role::Price);
        let price = price.map_or(&[][..], |(_, path)| path);
        // A field in more lists than the price is has no one value for a tick.
        let roles = paths.iter().map(|(role, path)| (*role, lists(path)));
        let roles = roles.filter(|&(_, own)| own <= lists(price)).collect();
        let shared = |path: &[Step]| {
            lists(&path[..path.iter().zip(price).take_while(|(one, other)| one == other).count()])
        };
        let found = vec![Found::new(); ROLES + conditions.len()];
        let conditions = conditions.iter().map(|one| (one.clone(), shared(&one.path))).collect();
        Self { root, roles, conditions, lists: lists(price), found, order: ListOrder::default() }
    }

    #[inline]
    pub fn decode<G: Grammar>(
        &mut self,
        message: &str,
        out: &mut Interpreter,
        grammar: &mut G,
    ) -> Outcome<G> {
        if self.find(message).is_ok() {
            return self.take(message, out, grammar);
        }
        let records = match grammar.mend(message.as_bytes()) {
            Ok(records) => records,
            Err(fault) => return Ok(Err(fault)),
        };
        for record in records {
            let outcome = match self.find(&record) {
                Ok(()) => self.take(&record, out, grammar)?,
                Err(_) => Err(grammar.fault(NOT_JSON.into())),
            };
            if outcome.is_err() {
                return Ok(outcome);
            }
        }
        Ok(Ok(()))
    }

    #[inline]
    fn find(&mut self, message: &str) -> serde_json::Result<()> {
        self.found.iter_mut().for_each(Vec::clear);
        let mut search = Search { message, found: &mut self.found, items: [0; DEEPEST], lists: 0 };
        search.within(message, &self.root)
    }

    /// Adds a tick for each price that was found.
    #[inline]
    fn take<G: Grammar>(
        &mut self,
        message: &str,
        out: &mut Interpreter,
        grammar: &mut G,
    ) -> Outcome<G> {
        if !message.trim_ascii_start().starts_with(['{', '[']) {
            return Ok(Err(grammar.fault("it is neither a JSON object nor a list".into())));
        }
        let mut has_price = false;
        let prices = &self.found[Role::Price as usize];
        let outer = self.lists.saturating_sub(1);
        for list in prices.chunk_by(|(one, _), (next, _)| one[..outer] == next[..outer]) {
            self.order.begin();
            for (items, _) in list {
                if !self.is_wanted(message, items) {
                    continue;
                }
                let mut fields: Fields = [Field::Absent; ROLES];
                for &(role, lists) in &self.roles {
                    let values = &self.found[role as usize];
                    if let Ok(place) =
                        values.binary_search_by(|(at, _)| at[..lists].cmp(&items[..lists]))
                    {
                        fields[role as usize] = Field::Json(&message[values[place].1.clone()]);
                    }
                }
                let before = out.ticks.len();
                has_price |= out.add(&fields, grammar)?;
                if list.len() > 1 && out.ticks.len() > before {
                    self.order.add(fields[Role::Sequence as usize].unquoted().parse().ok());
                }
            }
            self.order.end(&mut out.ticks);
        }
        out.ignored += u64::from(!has_price);
        Ok(Ok(()))
    }

    /// Whether the price at `items` meets every condition. Of a list of values, any may do.
    #[inline]
    fn is_wanted(&self, message: &str, items: &Items) -> bool {
        self.conditions.iter().zip(&self.found[ROLES..]).all(|((condition, lists), values)| {
            let first = values.partition_point(|(at, _)| at[..*lists] < items[..*lists]);
            let own = values[first..].iter().take_while(|(at, _)| at[..*lists] == items[..*lists]);
            condition.allows(own.map(|(_, range)| Field::Json(&message[range.clone()])))
        })
    }
}

impl Node {
    fn child(&mut self, step: &Step) -> &mut Self {
        let place =
            self.children.iter().position(|(known, _)| known == step).unwrap_or_else(|| {
                self.children.push((step.clone(), Self::default()));
                self.children.len() - 1
            });
        &mut self.children[place].1
    }
}

/// One walk through a message.
struct Search<'a> {
    message: &'a str,
    found: &'a mut [Found],
    items: Items,
    lists: usize,
}

impl Search<'_> {
    /// Takes a part of the message as the value of a node.
    #[inline]
    fn at(&mut self, json: &str, node: &Node) -> serde_json::Result<()> {
        let start = json.as_ptr().addr() - self.message.as_ptr().addr();
        for &slot in &node.slots {
            let values = &mut self.found[slot];
            // Of a key that is there twice, the later counts.
            while values.pop_if(|(items, _)| *items >= self.items).is_some() {}
            values.push((self.items, start..start + json.len()));
        }
        if node.children.is_empty() { Ok(()) } else { self.within(json, node) }
    }

    fn within(&mut self, json: &str, node: &Node) -> serde_json::Result<()> {
        match json.trim_ascii_start().as_bytes().first() {
            Some(b'{') => {
                let mut reader = serde_json::Deserializer::from_str(json);
                reader.deserialize_map(Object { search: self, node })?;
                reader.end()
            }
            Some(b'[') => self.in_list(&serde_json::from_str::<Vec<&RawValue>>(json)?, node),
            _ => serde_json::from_str(json).map(|IgnoredAny| ()),
        }
    }

    fn in_list(&mut self, list: &[&RawValue], node: &Node) -> serde_json::Result<()> {
        for (step, child) in &node.children {
            match *step {
                Step::Key(_) => {}
                Step::Index(index) => {
                    let place = if index < 0 { index + list.len() as i64 } else { index };
                    if let Some(item) = usize::try_from(place).ok().and_then(|at| list.get(at)) {
                        self.at(item.get(), child)?;
                    }
                }
                Step::Each => {
                    let depth = self.lists;
                    self.lists += 1;
                    for (item, index) in list.iter().zip(0..) {
                        self.items[depth] = index;
                        self.at(item.get(), child)?;
                    }
                    (self.lists, self.items[depth]) = (depth, 0);
                }
            }
        }
        Ok(())
    }
}

struct Object<'a, 'b> {
    search: &'a mut Search<'b>,
    node: &'a Node,
}

impl<'de> Visitor<'de> for Object<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object")
    }

    #[inline]
    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        while let Some(child) = map.next_key_seed(ChildOf(self.node))? {
            match child {
                Some(child) => {
                    let value: &RawValue = map.next_value()?;
                    self.search.at(value.get(), child).map_err(serde::de::Error::custom)?;
                }
                None => map.next_value().map(|IgnoredAny| ())?,
            }
        }
        Ok(())
    }
}

/// Reads a key as the child of a node that it leads to, if any.
struct ChildOf<'a>(&'a Node);

impl<'de, 'a> DeserializeSeed<'de> for ChildOf<'a> {
    type Value = Option<&'a Node>;

    /// As bytes, a key may hold half of a surrogate pair.
    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<Self::Value, D::Error> {
        reader.deserialize_bytes(self)
    }
}

impl<'a> Visitor<'_> for ChildOf<'a> {
    type Value = Option<&'a Node>;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a key")
    }

    #[inline]
    fn visit_bytes<E>(self, key: &[u8]) -> Result<Self::Value, E> {
        let is_wanted = |step: &Step| matches!(step, Step::Key(name) if name.as_bytes() == key);
        Ok(self.0.children.iter().find(|(step, _)| is_wanted(step)).map(|(_, child)| child))
    }
}
