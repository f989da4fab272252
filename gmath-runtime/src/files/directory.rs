//! The directories of tagged fields that TIFF files and EXIF blocks are made of.

use std::{borrow::Cow, cell::Cell, collections::BTreeMap};

use super::{
    depth::{Depth, Endian, swap_bytes},
    fault,
    tag::Tag,
    truncated,
};
use crate::Result;

/// EXIF's directory holds one more, and no file needs a third level.
const MOST_LEVELS: usize = 2;

/// The type of a field's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kind(u16);

impl Kind {
    pub(super) const BYTE: Self = Self(1);
    pub(super) const TEXT: Self = Self(2);
    pub(super) const SHORT: Self = Self(3);
    pub(super) const LONG: Self = Self(4);
    pub(super) const RATIONAL: Self = Self(5);
    pub(super) const UNDEFINED: Self = Self(7);
    pub(super) const DOUBLE: Self = Self(12);
    const LONG8: Self = Self(16);

    /// The type of the numbers that a value is made of, and how many it takes.
    fn parts(self) -> Option<(Depth, usize)> {
        Some(match self.0 {
            1 | 2 | 7 | 129 => (Depth::U8, 1),
            3 => (Depth::U16, 1),
            4 | 13 => (Depth::U32, 1),
            5 => (Depth::U32, 2),
            6 => (Depth::I8, 1),
            8 => (Depth::I16, 1),
            9 => (Depth::I32, 1),
            10 => (Depth::I32, 2),
            11 => (Depth::F32, 1),
            12 => (Depth::F64, 1),
            16 | 18 => (Depth::U64, 1),
            17 => (Depth::I64, 1),
            _ => return None,
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Field<'a> {
    kind: Kind,
    endian: Endian,
    pub bytes: Cow<'a, [u8]>,
    /// Where the values lay, or 0 if that was inside the directory.
    pub offset: usize,
}

impl Field<'_> {
    fn parts(&self) -> (Depth, usize) {
        self.kind.parts().unwrap_or((Depth::U8, 1))
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = f64> {
        let (depth, parts) = self.parts();
        self.bytes.chunks_exact(depth.bytes() * parts).map(move |stored| {
            let (bytes, mut fraction) = (&mut [0; 8][..stored.len()], [0.0, 1.0]);
            bytes.copy_from_slice(stored);
            self.endian.reorder(bytes, depth.bytes());
            depth.decode(bytes, &mut fraction);
            fraction[0] / fraction[1]
        })
    }

    pub(super) fn to_static(&self) -> Field<'static> {
        Field { bytes: self.bytes.to_vec().into(), ..*self }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Directory<'a> {
    pub fields: BTreeMap<Tag, Field<'a>>,
    pub branches: BTreeMap<Tag, Directory<'a>>,
    /// The tags whose values lie outside the file.
    pub damaged: Vec<Tag>,
}

impl Directory<'_> {
    pub(super) fn numbers(&self, tag: Tag) -> Vec<f64> {
        self.fields.get(&tag).map(|field| field.numbers().collect()).unwrap_or_default()
    }

    pub(super) fn counts(&self, tag: Tag) -> Vec<usize> {
        self.fields.get(&tag).into_iter().flat_map(Field::numbers).map(|n| n as usize).collect()
    }

    pub(super) fn count(&self, tag: Tag) -> Option<usize> {
        Some(self.fields.get(&tag)?.numbers().next()? as usize)
    }

    pub(super) fn bytes(&self, tag: Tag) -> Option<&[u8]> {
        Some(&self.fields.get(&tag)?.bytes)
    }

    pub(super) fn text(&self, tag: Tag) -> Option<Cow<'_, str>> {
        Some(String::from_utf8_lossy(self.bytes(tag)?.split(|&byte| byte == 0).next()?))
    }

    pub(super) fn set_bytes(&mut self, tag: Tag, kind: Kind, bytes: Vec<u8>) {
        self.fields
            .insert(tag, Field { kind, endian: Endian::NATIVE, bytes: bytes.into(), offset: 0 });
    }

    pub(super) fn set_text(&mut self, tag: Tag, text: &str) {
        self.set_bytes(tag, Kind::TEXT, [text.as_bytes(), &[0]].concat());
    }

    /// A fraction takes two of the numbers.
    pub(super) fn set(&mut self, tag: Tag, kind: Kind, numbers: &[f64]) {
        let depth = kind.parts().map_or(Depth::U8, |(depth, _)| depth);
        let mut bytes = vec![0; numbers.len() * depth.bytes()];
        depth.encode(numbers, &mut bytes);
        self.set_bytes(tag, kind, bytes);
    }

    pub(super) fn set_counts(&mut self, tag: Tag, kind: Kind, counts: &[usize]) {
        self.set(tag, kind, &counts.iter().map(|&count| count as f64).collect::<Vec<_>>());
    }

    /// A copy with all branches, and those of its own fields that `keeps` accepts.
    pub(super) fn to_static(&self, keeps: &dyn Fn(Tag) -> bool) -> Directory<'static> {
        let fields = self.fields.iter().filter(|&(&tag, _)| keeps(tag));
        let branches =
            self.branches.iter().map(|(&tag, branch)| (tag, branch.to_static(&|_| true)));
        Directory {
            fields: fields.map(|(&tag, field)| (tag, field.to_static())).collect(),
            branches: branches.collect(),
            damaged: Vec::new(),
        }
    }

    /// The bytes of all values. Fields may overlap, so this can be more than their file has.
    pub(super) fn weight(&self) -> usize {
        let own = self.fields.values().map(|field| field.bytes.len());
        own.chain(self.branches.values().map(Self::weight)).fold(0, usize::saturating_add)
    }
}

/// How a file writes its directories.
#[derive(Clone, Copy, Debug)]
pub(super) struct Style {
    pub endian: Endian,
    /// Whether offsets have 64 bits, as in BigTIFF.
    pub is_big: bool,
}

impl Style {
    fn offset_bytes(self) -> usize {
        if self.is_big { 8 } else { 4 }
    }

    fn count_bytes(self) -> usize {
        if self.is_big { 8 } else { 2 }
    }

    pub(super) fn offset_kind(self) -> Kind {
        if self.is_big { Kind::LONG8 } else { Kind::LONG }
    }

    pub(super) fn header_bytes(self) -> usize {
        2 * self.offset_bytes()
    }

    fn get(self, bytes: &[u8]) -> usize {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        let number = match self.endian {
            Endian::Big => bytes.iter().fold(0, push),
            Endian::Little => bytes.iter().rev().fold(0, push),
        };
        number.try_into().unwrap_or(usize::MAX)
    }

    fn put(self, number: usize, width: usize, out: &mut Vec<u8>) {
        match self.endian {
            Endian::Big => out.extend(&(number as u64).to_be_bytes()[8 - width..]),
            Endian::Little => out.extend(&(number as u64).to_le_bytes()[..width]),
        }
    }

    /// The start of a file whose first directory lies at `first`.
    pub(super) fn header(self, first: usize) -> Vec<u8> {
        let mut out = if self.endian == Endian::Big { b"MM" } else { b"II" }.to_vec();
        let version: &[usize] = if self.is_big { &[43, 8, 0] } else { &[42] };
        version.iter().for_each(|&number| self.put(number, 2, &mut out));
        self.put(first, self.offset_bytes(), &mut out);
        out
    }
}

pub(super) struct Reader<'a> {
    bytes: &'a [u8],
    pub style: Style,
    /// The bytes of directories that may still be read, which ends a chain that runs in a circle.
    allowance: Cell<usize>,
}

impl<'a> Reader<'a> {
    /// The reader, and where the first directory lies.
    pub(super) fn new(bytes: &'a [u8]) -> Result<(Self, usize)> {
        let style = match bytes {
            [b'I', b'I', version @ (42 | 43), 0, ..] => (Endian::Little, *version),
            [b'M', b'M', 0, version @ (42 | 43), ..] => (Endian::Big, *version),
            _ => return Err(fault("it has no TIFF header")),
        };
        let style = Style { endian: style.0, is_big: style.1 == 43 };
        let reader = Self { bytes, style, allowance: Cell::new(bytes.len().saturating_mul(4)) };
        let first = reader.number(style.offset_bytes(), style.offset_bytes())?;
        Ok((reader, first))
    }

    fn slice(&self, at: usize, length: usize) -> Result<&'a [u8]> {
        self.bytes.get(at..).and_then(|rest| rest.get(..length)).ok_or_else(truncated)
    }

    fn number(&self, at: usize, width: usize) -> Result<usize> {
        Ok(self.style.get(self.slice(at, width)?))
    }

    /// The directory at this offset, and the offset of the next: 0 for none, and an error if the file
    /// ends before it.
    pub(super) fn directory(&self, at: usize) -> Result<(Directory<'a>, Result<usize>)> {
        self.level(at, 0)
    }

    fn level(&self, at: usize, level: usize) -> Result<(Directory<'a>, Result<usize>)> {
        let (style, width) = (self.style, self.style.offset_bytes());
        let length = self.number(at, style.count_bytes())?.saturating_mul(4 + 2 * width);
        let entries = self.slice(at + style.count_bytes(), length)?;
        let allowance = self.allowance.get().checked_sub(length + style.count_bytes());
        self.allowance.set(allowance.ok_or_else(|| fault("its directories run in a circle"))?);
        let mut directory = Directory::default();
        for entry in entries.chunks_exact(4 + 2 * width) {
            let tag = Tag(style.get(&entry[..2]) as u16);
            let kind = Kind(style.get(&entry[2..4]) as u16);
            let (count, inline) = entry[4..].split_at(width);
            let Some((depth, parts)) = kind.parts() else { continue };
            let length = style.get(count).saturating_mul(depth.bytes() * parts);
            let offset = if length > width { style.get(inline) } else { 0 };
            let Some(bytes) = inline.get(..length).or_else(|| self.slice(offset, length).ok())
            else {
                directory.damaged.push(tag);
                continue;
            };
            if !Tag::BRANCHES.contains(&tag) {
                let field = Field { kind, endian: style.endian, bytes: bytes.into(), offset };
                directory.fields.entry(tag).or_insert(field);
            } else if level < MOST_LEVELS && style.get(bytes) > 0 {
                match self.level(style.get(bytes), level + 1) {
                    Ok((branch, _)) => _ = directory.branches.insert(tag, branch),
                    Err(_) => directory.damaged.push(tag),
                }
            }
        }
        Ok((directory, self.number(at + style.count_bytes() + length, width)))
    }
}

/// Lays out a chain of directories that will lie at `base` in their file.
pub(super) struct Writer {
    pub style: Style,
    pub base: usize,
    /// Where the file already has the maker note.
    pub maker_note: Option<usize>,
}

impl Writer {
    /// The bytes, and where the first directory lies.
    pub(super) fn chain(&self, directories: &[Directory<'_>]) -> (Vec<u8>, usize) {
        let (mut out, mut next) = (Vec::new(), 0);
        // From the last, so that each knows where the next is.
        for directory in directories.iter().rev() {
            next = self.append(directory, next, &mut out);
        }
        (out, next)
    }

    /// Appends these bytes at an even offset, and gives it.
    fn place(&self, bytes: &[u8], out: &mut Vec<u8>) -> usize {
        let offset = (self.base + out.len()).next_multiple_of(2);
        out.resize(offset - self.base, 0);
        out.extend(bytes);
        offset
    }

    fn append(&self, directory: &Directory<'_>, next: usize, out: &mut Vec<u8>) -> usize {
        let (style, width) = (self.style, self.style.offset_bytes());
        let mut links = Directory::default();
        for (&tag, branch) in &directory.branches {
            links.set_counts(tag, style.offset_kind(), &[self.append(branch, 0, out)]);
        }
        let fields: BTreeMap<_, _> = directory.fields.iter().chain(&links.fields).collect();
        let mut table = Vec::new();
        style.put(fields.len(), style.count_bytes(), &mut table);
        for (&tag, field) in fields {
            let ((depth, parts), mut bytes) = (field.parts(), field.bytes.to_vec());
            if field.endian != style.endian {
                swap_bytes(&mut bytes, depth.bytes());
            }
            style.put(tag.0.into(), 2, &mut table);
            style.put(field.kind.0.into(), 2, &mut table);
            style.put(bytes.len() / depth.bytes() / parts, width, &mut table);
            if bytes.len() <= width {
                bytes.resize(width, 0);
                table.extend(bytes);
            } else {
                let placed = self
                    .maker_note
                    .filter(|_| (tag, self.maker_note) == (Tag::MAKER_NOTE, Some(field.offset)));
                style.put(placed.unwrap_or_else(|| self.place(&bytes, out)), width, &mut table);
            }
        }
        style.put(next, width, &mut table);
        self.place(&table, out)
    }
}
