//! The readers of vector files.

use crate::shell::{Shell, fbin};

const VALUES: [f32; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 100.0];

fn npy(version: u8, kind: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let length = (header.len() as u32).to_le_bytes();
    [
        b"\x93NUMPY",
        &[version, 0][..],
        &length[..if version == 1 { 2 } else { 4 }],
        header.as_bytes(),
        data,
    ]
    .concat()
}

fn fvecs(rows: &[&[f32]]) -> Vec<u8> {
    rows.iter()
        .flat_map(|row| [&(row.len() as u32).to_le_bytes(), bytemuck::cast_slice(row)].concat())
        .collect()
}

fn packed(shell: &Shell, name: &str) -> Vec<Vec<f32>> {
    shell.packed(name).into_iter().map(|row| row.2).collect()
}

#[test]
fn every_format_gives_the_same_rows() {
    let by_column = [0, 3, 1, 4, 2, 5].map(|i| VALUES[i]);
    let files = [
        ("a.fbin", fbin(&VALUES, 3)),
        ("b.FVECS", fvecs(&[&VALUES[..3], &VALUES[3..]])),
        ("c.npy", npy(1, "<f4", false, "(2, 3)", bytemuck::cast_slice(&VALUES))),
        (
            "d.npy",
            npy(
                2,
                ">f8",
                true,
                "(2, 3)",
                by_column.map(|x| f64::from(x).to_be_bytes()).as_flattened(),
            ),
        ),
        (
            "e.npy",
            npy(
                3,
                "<f2",
                false,
                "(2, 3)",
                VALUES.map(|x| half::f16::from_f32(x).to_le_bytes()).as_flattened(),
            ),
        ),
        ("a.bvecs", vec![3, 0, 0, 0, 1, 2, 3, 3, 0, 0, 0, 4, 5, 100]),
        ("a.u8bin", vec![2, 0, 0, 0, 3, 0, 0, 0, 1, 2, 3, 4, 5, 100]),
        ("f.npy", npy(1, "|u1", false, "(2, 3)", &VALUES.map(|x| x as u8))),
        (
            "g.npy",
            npy(1, "<i8", false, "(2, 3)", VALUES.map(|x| (x as i64).to_le_bytes()).as_flattened()),
        ),
    ];
    let shell = Shell::new();
    for (name, bytes) in files {
        shell.write(name, bytes);
        assert_eq!(packed(&shell, name), [&VALUES[..3], &VALUES[3..]], "{name}");
    }
    shell.write("one.i8bin", [1, 0, 0, 0, 2, 0, 0, 0, 0xfe, 3]);
    assert_eq!(packed(&shell, "one.i8bin"), [[-2.0, 3.0]]);
    shell.write("one.npy", npy(1, ">i2", false, "(2,)", &[0xff, 0xfe, 0, 3]));
    assert_eq!(packed(&shell, "one.npy"), [[-2.0, 3.0]]);
}

#[test]
fn a_file_cut_anywhere_inside_a_row_or_a_header_is_refused() {
    let shell = Shell::new();
    let npy = npy(1, "<f4", false, "(2, 3)", bytemuck::cast_slice(&VALUES));
    for (name, bytes) in
        [("a.fbin", fbin(&VALUES, 3)), ("a.fvecs", fvecs(&[&VALUES])), ("a.npy", npy)]
    {
        for end in 1..bytes.len() {
            shell.write(name, &bytes[..end]);
            shell.fails(
                &format!("hrnn pack {name} store"),
                1,
                &format!("cannot read {name}: the file is cut off"),
            );
            assert!(!shell.path("store").exists());
        }
    }
}

#[test]
fn a_file_that_holds_no_matrix_of_real_numbers_says_why() {
    let huge = format!("({0}, {0})", u64::MAX / 2);
    let files = [
        ("a.fbin", vec![], "the file is empty"),
        ("a.fbin", vec![0xff; 16], "promises 4294967295 rows of 4294967295 values"),
        ("a.fbin", [fbin(&VALUES, 3), vec![0]].concat(), "is too long"),
        ("a.fbin", vec![9, 0, 0, 0, 0, 0, 0, 0], "the dimension is 0"),
        (
            "a.fvecs",
            fvecs(&[&VALUES[..2], &VALUES[..3], &VALUES[..1]]),
            "row 1 has 3 values, and the others have 2",
        ),
        ("a.fvecs", vec![0xff; 16], "cut off, or in another format"),
        ("a.npy", npy(1, "<f4", false, "(2, 2, 3)", &[0; 48]), "an array of 3 axes"),
        ("a.npy", npy(1, "<c8", false, "(1, 3)", &[0; 24]), "complex numbers"),
        ("a.npy", npy(1, "|O", false, "(1, 3)", &[0; 24]), "vectors need real numbers"),
        ("a.npy", npy(1, "<f4", false, &huge, &[0; 24]), "cannot read a.npy"),
        (
            "a.npy",
            npy(1, "<f8", false, "(1, 1)", &1e300f64.to_le_bytes()),
            "row 0 has 1e300 at position 0",
        ),
        (
            "a.npy",
            b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(),
            "its header claims 4294967295 bytes",
        ),
        ("a.npy", npy(1, "<f4", false, &"(".repeat(5000), &[]), "its header"),
        ("a.npy", b"1,2,3\n4,5,6\n".to_vec(), "does not start as an npy file does"),
        ("a.doc", vec![1], "neither text nor in a known binary format"),
    ];
    let shell = Shell::new();
    for (name, bytes, expected) in files {
        shell.write(name, bytes);
        shell.fails(&format!("hrnn pack {name} store"), 1, expected);
        assert!(!shell.path("store").exists());
    }
    let cause = std::fs::File::open(shell.path("missing.npy")).unwrap_err();
    shell.fails("hrnn pack missing.npy store", 1, &format!("cannot read missing.npy: {cause}"));
}
