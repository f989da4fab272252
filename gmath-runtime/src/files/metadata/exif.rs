//! EXIF, and the tags that a TIFF page shares with it.

use super::{Metadata, Resolution, Unit};
use crate::files::{
    depth::Endian,
    directory::{Directory, Kind, Reader, Style, Writer},
    layout::Orientation,
    tag::Tag,
};

/// What comes before the block in a JPEG file, and wrongly in some others.
pub(in crate::files) const EXIF_MARK: &[u8] = b"Exif\0\0";
/// Where a maker note can stay without much padding before it.
const MAKER_NOTE_PLACES: std::ops::Range<usize> = 16..1 << 15;
/// TIFF's units, by their numbers less one.
const UNITS: [Unit; 3] = [Unit::None, Unit::Inch, Unit::Centimetre];

#[derive(Clone, Debug)]
pub(in crate::files) struct Exif {
    /// The first directory, without the tags that say how pixels are stored.
    pub root: Directory<'static>,
    /// A maker note is opaque, and may rely on the byte order around it.
    endian: Endian,
}

impl Default for Exif {
    fn default() -> Self {
        Self { root: Directory::default(), endian: Endian::Little }
    }
}

impl Metadata {
    /// Takes in a block of EXIF. Its second directory, which is the thumbnail, is left.
    pub(in crate::files) fn read_exif(&mut self, block: &[u8]) {
        let block = block.strip_prefix(EXIF_MARK).unwrap_or(block);
        let read = |(reader, first): (Reader<'_>, usize)| {
            let (root, _) = reader.directory(first).ok()?;
            let is_harmless = |tag: Tag| tag == Tag::YCBCR_POSITIONING || tag > Tag::XMP;
            self.read_tags(&root, reader.style.endian, block.len(), &is_harmless);
            Some(())
        };
        if Reader::new(block).ok().and_then(read).is_none() {
            self.dropped.push("the damaged EXIF");
        }
    }

    /// Takes the orientation, the resolution and the EXIF from the first directory of a file of `size`
    /// bytes. EXIF gets the descriptive tags, and those that `keeps` accepts.
    pub(in crate::files) fn read_tags(
        &mut self,
        root: &Directory<'_>,
        endian: Endian,
        size: usize,
        keeps: &dyn Fn(Tag) -> bool,
    ) {
        let orientation = root.count(Tag::ORIENTATION);
        self.orientation = Orientation::of_tag(orientation.unwrap_or(1));
        let is_vague = self.resolution.is_none_or(|known| known.unit == Unit::None);
        self.resolution = resolution(root).filter(|_| is_vague).or(self.resolution);
        let is_plausible = root.weight() / 2 <= size;
        let mut levels = [root].into_iter().chain(root.branches.values());
        if !is_plausible || levels.any(|level| !level.damaged.is_empty()) {
            self.dropped.push("the damaged tags");
        }
        if !is_plausible {
            return;
        }
        let mut root = root.to_static(&|tag| tag.is_descriptive() || keeps(tag));
        if !root.fields.is_empty() || !root.branches.is_empty() {
            orientation.inspect(|_| root.set(Tag::ORIENTATION, Kind::SHORT, &[1.0]));
            self.exif = Some(Exif { root, endian });
        }
    }
}

fn resolution(root: &Directory<'_>) -> Option<Resolution> {
    let [across, down] =
        [Tag::X_RESOLUTION, Tag::Y_RESOLUTION].map(|tag| root.numbers(tag).first().copied());
    let unit = root
        .count(Tag::RESOLUTION_UNIT)
        .map_or(Some(&Unit::Inch), |number| UNITS.get(number.checked_sub(1)?));
    Resolution::new([across?, down.or(across)?], *unit?)
}

impl Resolution {
    pub(in crate::files) fn write(self, root: &mut Directory<'_>) {
        for (tag, count) in [Tag::X_RESOLUTION, Tag::Y_RESOLUTION].into_iter().zip(self.counts) {
            // The least power of ten that is exact, or else the greatest that fits.
            let mut parts = 1.0;
            while (count * parts).fract() != 0.0 && count.max(1.0) * parts * 10.0 < u32::MAX.into()
            {
                parts *= 10.0;
            }
            root.set(tag, Kind::RATIONAL, &[count * parts, parts]);
        }
        let unit = UNITS.iter().position(|&unit| unit == self.unit).unwrap_or(0);
        root.set_counts(Tag::RESOLUTION_UNIT, Kind::SHORT, &[unit + 1]);
    }
}

impl Exif {
    /// Whether it has more than what nearly every program writes.
    pub(super) fn is_notable(&self) -> bool {
        let routine = [Tag::SOFTWARE, Tag::ORIENTATION, Tag::YCBCR_POSITIONING];
        !self.root.branches.is_empty() || self.root.fields.keys().any(|tag| !routine.contains(tag))
    }

    /// Corrects the size of the picture, if it states one.
    pub(super) fn resize(&mut self, width: usize, height: usize) {
        let Some(details) = self.root.branches.get_mut(&Tag::EXIF) else { return };
        for (tag, size) in [(Tag::EXIF_WIDTH, width), (Tag::EXIF_HEIGHT, height)] {
            if details.fields.contains_key(&tag) {
                details.set_counts(tag, Kind::LONG, &[size]);
            }
        }
    }

    /// Tells whether there was one.
    pub(super) fn drop_maker_note(&mut self) -> bool {
        let details = self.root.branches.get_mut(&Tag::EXIF);
        details.and_then(|details| details.fields.remove(&Tag::MAKER_NOTE)).is_some()
    }

    /// What follows a file's header so that the maker note lies where it did, and that place. Many
    /// such notes point into themselves from the start of the file.
    pub(in crate::files) fn preamble(&self, style: Style) -> (Vec<u8>, Option<usize>) {
        let details = self.root.branches.get(&Tag::EXIF);
        let note = details.and_then(|details| details.fields.get(&Tag::MAKER_NOTE));
        match note.filter(|note| MAKER_NOTE_PLACES.contains(&note.offset)) {
            Some(note) => {
                let padding = vec![0; note.offset - style.header_bytes()];
                ([&padding, &note.bytes[..]].concat(), Some(note.offset))
            }
            None => (Vec::new(), None),
        }
    }

    /// As JPEG, PNG and WebP hold it.
    pub(in crate::files) fn to_block(&self) -> Vec<u8> {
        let style = Style { endian: self.endian, is_big: false };
        let (preamble, maker_note) = self.preamble(style);
        let writer = Writer { style, base: style.header_bytes() + preamble.len(), maker_note };
        let (directories, first) = writer.chain(std::slice::from_ref(&self.root));
        [style.header(first), preamble, directories].concat()
    }
}
