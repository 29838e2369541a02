//! The formats that hold one array of packed numbers, or an archive of named ones.

mod archive;
mod hdf5;
mod hdf5_links;
mod npy;
mod npz;
mod safetensors;
mod stream;

pub(super) use self::hdf5::read as hdf5;
pub(super) use self::npy::read as npy;
pub(super) use self::npz::read as npz;
pub(super) use self::safetensors::read as safetensors;
pub(super) use self::stream::read_bin as bin;
