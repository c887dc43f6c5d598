//! JSON messages. Only the fields of the layout are looked at; the rest is checked and passed over.

use std::fmt;
use std::ops::Range;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{DEEPEST, Field, Fields, Grammar, Interpreter, Outcome, ROLES, Role, Step};

pub const NOT_JSON: &str = "it is not JSON";

/// Where a value stands in each list of which its path takes every item.
type Items = [u32; DEEPEST];

/// The paths of a layout, merged where they start alike.
#[derive(Default)]
struct Node {
    roles: Vec<Role>,
    children: Vec<(Step, Node)>,
}

pub struct Json {
    root: Node,
    /// Each role with the number of its steps that take every item.
    roles: Vec<(Role, usize)>,
    /// By role, the values in the message at hand, in order.
    found: [Vec<(Items, Range<usize>)>; ROLES],
}

impl Json {
    pub fn new(paths: &[(Role, Vec<Step>)]) -> Self {
        let mut root = Node::default();
        for (role, path) in paths {
            path.iter().fold(&mut root, Node::child).roles.push(*role);
        }
        let lists = |path: &[Step]| path.iter().filter(|&step| *step == Step::Each).count();
        let roles = paths.iter().map(|(role, path)| (*role, lists(path)));
        // A field in more lists than the price is has no one value for a tick.
        let most = roles.clone().find(|&(role, _)| role == Role::Price).map(|(_, lists)| lists);
        let roles = roles.filter(|&(_, lists)| Some(lists) <= most).collect();
        Self { root, roles, found: Default::default() }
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
        &self,
        message: &str,
        out: &mut Interpreter,
        grammar: &mut G,
    ) -> Outcome<G> {
        if !message.trim_ascii_start().starts_with(['{', '[']) {
            return Ok(Err(grammar.fault("it is neither a JSON object nor a list".into())));
        }
        let mut has_price = false;
        for (items, _) in &self.found[Role::Price as usize] {
            let mut fields: Fields = [Field::Absent; ROLES];
            for &(role, lists) in &self.roles {
                let values = &self.found[role as usize];
                if let Ok(place) =
                    values.binary_search_by(|(at, _)| at[..lists].cmp(&items[..lists]))
                {
                    fields[role as usize] = Field::Json(&message[values[place].1.clone()]);
                }
            }
            has_price |= out.add(&fields, grammar)?;
        }
        out.ignored += u64::from(!has_price);
        Ok(Ok(()))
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
    found: &'a mut [Vec<(Items, Range<usize>)>; ROLES],
    items: Items,
    lists: usize,
}

impl Search<'_> {
    /// Takes a part of the message as the value of a node.
    #[inline]
    fn at(&mut self, json: &str, node: &Node) -> serde_json::Result<()> {
        let start = json.as_ptr().addr() - self.message.as_ptr().addr();
        for &role in &node.roles {
            let values = &mut self.found[role as usize];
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
