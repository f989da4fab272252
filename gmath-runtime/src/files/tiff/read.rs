//! Picks the pages of a TIFF file, and reads their pixels and metadata.

use std::collections::BTreeSet;

use super::{
    Photometric, chunks, colours,
    page::Page,
    stack::{self, Dialect, Stack},
};
use crate::{
    Result,
    files::{
        Metadata, Raster,
        depth::Endian,
        directory::{Directory, Reader},
        fault,
        layout::{Pages, no_such_page},
        metadata::{Bands, Extra, Geo, Model},
        tag::Tag,
    },
};

/// The bits of the new subfile type, and the value of the old one for a thumbnail.
const THUMBNAIL: usize = 1;
const MASK: usize = 4;
const OLD_THUMBNAIL: usize = 2;
/// Tags from here up are of one program or another.
const FIRST_PRIVATE: Tag = Tag(32768);

pub(in crate::files) fn decode(file: &[u8], wanted: Option<usize>) -> Result<Raster> {
    let (reader, first) = Reader::new(file)?;
    let all = chain(&reader, first)?;
    let has_mask = all.iter().any(is_mask);
    let description =
        all.first().and_then(|first| first.text(Tag::DESCRIPTION)).unwrap_or_default();
    let description = description.into_owned();
    stack::check(&description, all.len())?;
    let pictures = pictures(&reader, all)?;

    let is_grey = |page: &Directory<'_>| page.count(Tag::SAMPLES_PER_PIXEL).unwrap_or(1) == 1;
    let stack = Stack::of(&description, pictures.len()).filter(|_| pictures.iter().all(is_grey));
    let channels = stack.map_or(1, |stack| stack.channels);
    let count = pictures.len() / channels;
    let slices = match wanted {
        Some(page) if page >= count => return Err(no_such_page(page, count)),
        Some(page) => page..page + 1,
        None => 0..count,
    };
    let mut pages = Pages::new(None);
    for (channel, slice) in (0..channels).flat_map(|c| slices.clone().map(move |z| (c, z))) {
        let tags = &pictures[stack.map_or(slice, |stack| stack.page(slice, channel))];
        let is_first = (channel, slice) == (0, slices.start);
        pages.push(|| picture(tags, reader.style.endian, file, is_first, stack.is_some()))?;
    }
    let mut raster =
        if stack.is_some() { pages.into_planes(channels) } else { pages.into_volume() }?;

    let is_whole = wanted.is_none() && raster.shape()[3] == channels;
    let metadata = raster.metadata_mut();
    if stack.is_some() {
        let extras = vec![Extra::Data; channels - 1];
        metadata.bands = Some(Bands::Extra { model: Model::Grey, extras });
    }
    metadata.dropped.extend(has_mask.then_some("the transparency mask"));
    let dialect = Dialect::of(&description);
    match dialect {
        Some(Dialect::ImageJ) if is_whole => metadata.stack = Some(stack::lasting(&description)),
        Some(Dialect::ImageJ) => metadata.dropped.push("ImageJ's axes and units"),
        Some(Dialect::Ome) => metadata.dropped.push("the OME-XML"),
        Some(Dialect::Tifffile) | None => {}
    }
    if let Some(exif) = metadata.exif.as_mut().filter(|_| dialect.is_some()) {
        exif.root.fields.remove(&Tag::DESCRIPTION);
    }
    Ok(raster)
}

fn chain<'a>(reader: &Reader<'a>, mut at: usize) -> Result<Vec<Directory<'a>>> {
    let (mut directories, mut seen) = (Vec::new(), BTreeSet::new());
    while at != 0 {
        if !seen.insert(at) {
            return Err(fault("its pages run in a circle"));
        }
        let (directory, next) = reader.directory(at)?;
        directories.push(directory);
        at = next?;
    }
    Ok(directories)
}

fn is_mask(page: &Directory<'_>) -> bool {
    page.count(Tag::NEW_SUBFILE_TYPE).unwrap_or(0) & MASK != 0
        || page.count(Tag::PHOTOMETRIC) == Some(Photometric::MASK.0)
}

fn is_picture(page: &Directory<'_>) -> bool {
    page.count(Tag::NEW_SUBFILE_TYPE).unwrap_or(0) & THUMBNAIL == 0
        && page.count(Tag::SUBFILE_TYPE) != Some(OLD_THUMBNAIL)
        && !is_mask(page)
}

/// The pages that are neither thumbnails nor masks. A camera's file has its picture below a
/// thumbnail, and some files have nothing else.
fn pictures<'a>(reader: &Reader<'a>, mut all: Vec<Directory<'a>>) -> Result<Vec<Directory<'a>>> {
    if !all.iter().any(is_picture) {
        all.truncate(1);
        for at in all.first().map(|first| first.counts(Tag::SUB_DIRECTORIES)).unwrap_or_default() {
            all.push(reader.directory(at)?.0);
        }
    }
    if all.iter().any(is_picture) {
        all.retain(is_picture);
    } else {
        all.truncate(1);
    }
    Ok(all)
}

/// A page, upright. Only the first has all its metadata. A channel's page keeps its numbers, even
/// if it has a palette to show them with.
fn picture(
    tags: &Directory<'_>,
    endian: Endian,
    file: &[u8],
    is_first: bool,
    is_channel: bool,
) -> Result<Raster> {
    let mut page = Page::new(tags, endian)?;
    if is_channel {
        page.photometric = Photometric::MIN_IS_BLACK;
    }
    let mut metadata = Metadata { nodata: page.nodata(), ..Metadata::default() };
    metadata.read_tags(tags, endian, file.len(), &|_| false);
    if is_first {
        let bytes = |tag| tags.bytes(tag).map(<[u8]>::to_vec);
        (metadata.profile, metadata.xmp) = (bytes(Tag::PROFILE), bytes(Tag::XMP));
        (metadata.iptc, metadata.geo) = (bytes(Tag::IPTC), Geo::of(tags));
        metadata.gdal = tags.text(Tag::GDAL_METADATA).map(Into::into);
        let known =
            [Tag::PROFILE, Tag::IPTC, Tag::GDAL_METADATA, Tag::GDAL_NODATA, Tag::IMAGE_DEPTH];
        let is_foreign = |tag: &Tag| {
            *tag >= FIRST_PRIVATE
                && !tag.is_descriptive()
                && !known.contains(tag)
                && !Geo::TAGS.contains(tag)
        };
        metadata
            .dropped
            .extend(tags.fields.keys().any(is_foreign).then_some("other programs' TIFF tags"));
    } else {
        metadata.exif = None;
    }
    let raster = colours::shown(&page, chunks::samples(&page, file)?, &mut metadata)?;
    metadata.attach(raster)
}
