//! OpenEXR, with any channels.

use std::io::{Cursor, Write};

use bytemuck::{cast_slice, cast_slice_mut};
use exr::{
    meta::{MetaData, attribute::SampleType, header::Header},
    prelude::{
        AnyChannel, AnyChannels, Encoding, FlatSamples, Layer, LayerAttributes, ReadChannels,
        ReadLayers, Vec2, WritableImage, read,
    },
};
use half::slice::{HalfBitsSliceExt, HalfFloatSliceExt};

use super::{
    Depth, Metadata, Raster, admit, fault, layout::no_such_page, metadata::Bands, samples::Samples,
};
use crate::Result;

/// The channels that come first, in this order. The file sorts them by name.
const LEADING: [&str; 5] = ["R", "G", "B", "Y", "A"];

/// A page is a part; without one, the channels of all parts make one image.
pub(super) fn decode(bytes: &[u8], page: Option<usize>) -> Result<Raster> {
    let all = MetaData::read_from_buffered(bytes, false).map_err(fault)?.headers;
    let values = |header: &Header| {
        admit([
            header.layer_size.width(),
            header.layer_size.height(),
            1,
            header.channels.list.len(),
        ])
    };
    admit([all.iter().map(values).sum::<Result<_>>()?, 1, 1, 1])?;
    let parts = page.map_or(0..all.len(), |page| page..page.saturating_add(1));
    let headers = all.get(parts.clone()).ok_or_else(|| no_such_page(parts.start, all.len()))?;
    let size = headers.first().ok_or_else(|| fault("it holds no picture"))?.layer_size;
    let described = || headers.iter().flat_map(|header| &header.channels.list);
    if headers.iter().any(|header| header.layer_size != size) {
        let error = fault(format!("its {} parts differ in size", headers.len()));
        return Err(error.with_help("read one at a time: the command's `--page 0` is the first"));
    }
    if let Some(channel) = described().find(|channel| channel.sampling.area() != 1) {
        return Err(fault(format!("its channel {} is subsampled", channel.name)));
    }
    if all.iter().any(|header| header.deep) {
        return Err(fault("it holds deep data"));
    }

    let reader = read().no_deep_data().largest_resolution_level().all_channels().all_layers();
    let file = reader.all_attributes().from_buffered(Cursor::new(bytes)).map_err(fault)?;
    let rank = |channel: &AnyChannel<FlatSamples>| {
        LEADING.iter().position(|name| channel.name.eq(name)).unwrap_or(LEADING.len())
    };
    let (mut channels, mut names) = (Vec::new(), Vec::new());
    for (at, layer) in file.layer_data[parts].iter().enumerate() {
        let start = channels.len();
        for place in 0..=LEADING.len() {
            channels
                .extend(layer.channel_data.list.iter().filter(|channel| rank(channel) == place));
        }
        let part = layer.attributes.layer_name.as_ref().filter(|_| at > 0);
        let prefix = part.map_or_else(String::new, |part| format!("{part}."));
        names.extend(channels[start..].iter().map(|channel| format!("{prefix}{}", channel.name)));
    }
    let are_all = |kind| described().all(|channel| channel.sample_type == kind);
    let depth = match () {
        () if are_all(SampleType::F16) => Depth::F16,
        () if are_all(SampleType::U32) => Depth::U32,
        () => Depth::F32,
    };
    let mut raster = Raster::planar([size.width(), size.height(), 1, channels.len()], depth)?;
    let planes = raster.bytes_mut().chunks_mut(size.area().max(1) * depth.bytes());
    for (plane, channel) in planes.zip(&channels) {
        match (&channel.sample_data, depth) {
            (FlatSamples::F16(values), Depth::F16) => {
                plane.copy_from_slice(cast_slice(values.reinterpret_cast()));
            }
            (FlatSamples::U32(values), Depth::U32) => plane.copy_from_slice(cast_slice(values)),
            (values, _) => {
                let floats = cast_slice_mut::<u8, f32>(plane).iter_mut();
                floats.zip(values.values_as_f32()).for_each(|(to, value)| *to = value);
            }
        }
    }
    let is_usual = names.iter().enumerate().all(|(at, name)| *name == usual_name(at, names.len()));
    let metadata = raster.metadata_mut();
    metadata.bands = (!is_usual).then_some(Bands::Named(names));
    metadata.dropped.extend(unkept(&headers[0]));
    Ok(raster)
}

fn unkept(header: &Header) -> impl Iterator<Item = &'static str> {
    let (own, shared) = (&header.own_attributes, &header.shared_attributes);
    let is_placed =
        own.layer_position != Vec2(0, 0) || shared.display_window.size != header.layer_size;
    let has_more = !own.other.is_empty() || own.owner.is_some() || own.comments.is_some();
    let kinds = [
        (is_placed, "the data window"),
        (shared.chromaticities.is_some(), "the chromaticities"),
        (has_more, "the OpenEXR attributes"),
    ];
    kinds.into_iter().filter_map(|(is_there, kind)| is_there.then_some(kind))
}

fn usual_name(at: usize, count: usize) -> String {
    let names: &[&str] = if count < 3 { &["Y", "A"] } else { &["R", "G", "B", "A"] };
    names.get(at).map_or_else(|| format!("channel{at:05}"), |&name| name.into())
}

/// From planar values.
pub(super) fn encode(samples: Samples<'_>, metadata: &Metadata, out: &mut dyn Write) -> Result<()> {
    let [width, height, _, count] = samples.shape;
    let channel = |(at, plane): (usize, &[u8])| {
        let name = match &metadata.bands {
            Some(Bands::Named(names)) => names[at].clone(),
            _ => usual_name(at, count),
        };
        let values = match samples.depth {
            Depth::F16 => {
                FlatSamples::F16(cast_slice::<u8, u16>(plane).reinterpret_cast().to_vec())
            }
            _ => FlatSamples::F32(cast_slice(plane).to_vec()),
        };
        AnyChannel::new(name.as_str(), values)
    };
    let channels = samples.bytes.chunks(samples.bytes.len() / count).enumerate().map(channel);
    let (attributes, channels) =
        (LayerAttributes::default(), AnyChannels::sort(channels.collect()));
    let layer = Layer::new((width, height), attributes, Encoding::SMALL_LOSSLESS, channels);
    let mut file = Cursor::new(Vec::new());
    exr::image::Image::from_layer(layer).write().to_buffered(&mut file).map_err(fault)?;
    out.write_all(file.get_ref()).map_err(fault)
}
