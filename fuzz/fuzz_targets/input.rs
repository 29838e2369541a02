//! The first byte chooses a file name and flags, and the others are the file.

#![no_main]

/// The formats whose parsers are ours.
const NAMES: [&str; 8] =
    ["a.txt", "a.csv", "a.json", "a.jsonl", "a.npy", "a.bin", "a.fvecs", "a.safetensors"];
const FLAGS: [&[&str]; 8] = [
    &[],
    &["--skip-bad-rows"],
    &["--header", "--id-column", "0"],
    &["--no-header", "--column", "1.."],
    &["--orient", "rows"],
    &["--orient", "columns", "--id-type", "text"],
    &["--delimiter", "space", "--label-column", "1"],
    &["--column", "0", "--element-type", "bf16"],
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, bytes @ ..] = input else { return };
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(NAMES[usize::from(choice % 8)]);
    std::fs::write(&path, bytes).unwrap();
    let flags = FLAGS[usize::from(choice / 8 % 8)];
    // Whatever is read must be fit to store.
    if let Some(checked) = hrnn_tools::check_input(&path, flags) {
        checked.unwrap();
    }
});
