//! OpenEXR, with any channels.

use std::io::Cursor;

use exr::{
    meta::MetaData,
    prelude::{
        AnyChannel, AnyChannels, Encoding, FlatSamples, Layer, LayerAttributes, ReadChannels,
        ReadLayers, WritableImage, f16, read,
    },
};

use super::{Depth, admit, fault};
use crate::{Image, Result};

/// The channels that come first, in this order. The file sorts them by name.
const LEADING: [&str; 5] = ["R", "G", "B", "Y", "A"];

pub(super) fn decode(bytes: &[u8]) -> Result<Image> {
    let headers = MetaData::read_from_buffered(bytes, false).map_err(fault)?.headers;
    let size = headers.first().ok_or_else(|| fault("it holds no picture"))?.layer_size;
    let mut channels = headers.iter().flat_map(|header| &header.channels.list);
    let shape = [size.width(), size.height(), 1, channels.clone().count()];
    admit(shape)?;
    if headers.iter().any(|header| header.layer_size != size) {
        return Err(fault(format!("its {} parts differ in size", headers.len())));
    }
    if let Some(channel) = channels.find(|channel| channel.sampling.area() != 1) {
        return Err(fault(format!("its channel {} is subsampled", channel.name)));
    }

    let reader = read().no_deep_data().largest_resolution_level().all_channels().all_layers();
    let file = reader.all_attributes().from_buffered(Cursor::new(bytes)).map_err(fault)?;
    let rank = |channel: &&AnyChannel<FlatSamples>| {
        LEADING.iter().position(|name| channel.name.eq(name)).unwrap_or(LEADING.len())
    };
    let mut channels = Vec::new();
    for layer in &file.layer_data {
        let start = channels.len();
        channels.extend(&layer.channel_data.list);
        channels[start..].sort_by_key(rank);
    }
    let mut image = Image::new(shape)?;
    for (plane, channel) in image.data_mut().chunks_mut(size.area().max(1)).zip(&channels) {
        plane.iter_mut().zip(channel.sample_data.values_as_f32()).for_each(|(to, v)| *to = v);
    }
    let halves = channels.iter().all(|channel| matches!(channel.sample_data, FlatSamples::F16(_)));
    Ok(image.stored_as(if halves { Depth::F16 } else { Depth::F32 }))
}

pub(super) fn encode(image: &Image, depth: Depth) -> Result<Vec<u8>> {
    let [width, height, _, count] = image.shape();
    let names: &[&str] = if count < 3 { &["Y", "A"] } else { &["R", "G", "B", "A"] };
    let channel = |(at, plane): (usize, &[f32])| {
        let name = names.get(at).map_or_else(|| format!("channel{at:05}"), |&name| name.into());
        let samples = match depth {
            Depth::F16 => FlatSamples::F16(plane.iter().copied().map(f16::from_f32).collect()),
            _ => FlatSamples::F32(plane.to_vec()),
        };
        AnyChannel::new(name.as_str(), samples)
    };
    let channels = image.data().chunks(width * height).enumerate().map(channel).collect();
    let (attributes, channels) = (LayerAttributes::default(), AnyChannels::sort(channels));
    let layer = Layer::new((width, height), attributes, Encoding::SMALL_LOSSLESS, channels);
    let mut out = Cursor::new(Vec::new());
    exr::image::Image::from_layer(layer).write().to_buffered(&mut out).map_err(fault)?;
    Ok(out.into_inner())
}
