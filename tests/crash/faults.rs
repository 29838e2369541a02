//! Fails the Nth call to the disk, for every N, once and from then on.

use hrnn::sim::Fault;
use rayon::prelude::*;

use crate::power::crash_again;
use crate::seeds::{for_each_seed, within};
use crate::timeline::check;
use crate::workloads::{Run, WORKLOADS, Workload};

const FAULTS: [Fault; 4] = [Fault::NoSpace, Fault::Io, Fault::ShortWrite, Fault::LostSync];

/// Returns the number of states checked.
fn fail(workload: Workload, seed: u64, calls: std::ops::Range<usize>, fault: Fault) -> usize {
    let run = Run::of_any_kind(seed);
    run.disk.fail(calls.clone(), fault);
    let (result, failures) = (workload(&run), run.disk.failures());
    // Only clearing up after a commit may fail unreported. On Windows a removal starts with a rename.
    let may_clear_up =
        |kind| kind == "remove" || kind == "list" || (run.is_on_windows && kind == "rename");
    let must_report = !failures.iter().copied().all(may_clear_up);
    assert!(
        if result.is_ok() { !must_report } else { !failures.is_empty() },
        "{failures:?} gave {result:?}"
    );
    if failures.is_empty() {
        return 0;
    }
    let (steps, seed) = (run.disk.steps(), seed << 16 | calls.start as u64);
    let heal = |timeline: &crate::timeline::Timeline| {
        check(&run.disk.power_cut(steps, seed), timeline.path, &timeline.allowed(steps, true));
        1 + crash_again(&run.disk.kill(steps), timeline, steps, false, seed)
    };
    run.timelines().iter().map(heal).sum()
}

/// Fails each call of each workload in those ways that `faults` gives for its number.
fn fail_each_call(seed: u64, faults: impl Fn(usize) -> &'static [Fault] + Sync) -> usize {
    let states = WORKLOADS.into_iter().map(|(name, workload)| {
        let run = Run::of_any_kind(seed);
        workload(&run).unwrap();
        let cases = (0..run.disk.calls()).into_par_iter().flat_map_iter(|call| {
            let once_and_on = move |&fault| [(call..call + 1, fault), (call..usize::MAX, fault)];
            faults(call).iter().flat_map(once_and_on)
        });
        let case = |(calls, fault): (std::ops::Range<usize>, Fault)| {
            within(
                || format!("{name}: {fault:?} in calls {calls:?}"),
                || fail(workload, seed, calls.clone(), fault),
            )
        };
        cases.map(case).sum::<usize>()
    });
    states.sum()
}

#[test]
fn any_failing_call_is_reported_loses_nothing_acknowledged_and_is_recovered_from() {
    for_each_seed("failing calls", 1, |seed| fail_each_call(seed, |_| &FAULTS));
}

/// The test above comes to those rules only in its second round. Here the faults take turns, which is quicker.
#[test]
fn so_is_any_failing_call_under_the_rules_of_windows() {
    let seed = 1;
    assert!(Run::of_any_kind(seed).is_on_windows);
    assert!(fail_each_call(seed, |call| &FAULTS[call % FAULTS.len()..][..1]) > 0);
}

#[test]
fn a_compaction_without_room_is_refused_at_the_start_and_the_same_handle_goes_on() {
    let run = Run::new(1);
    run.pack(10).unwrap();
    let session = run.session(|store| {
        run.write(store, false)?;
        let steps = run.disk.steps();
        run.disk.fail(0..usize::MAX, Fault::NoSpace);
        assert!(
            matches!(store.compact(), Err(hrnn::Error::NoSpace { .. }))
                && run.disk.steps() == steps
        );
        run.disk.fail(0..0, Fault::NoSpace);
        run.write(store, false)?;
        store.compact()
    });
    session.unwrap();
    check(&run.disk, "store", &[run.timelines()[0].latest()]);
}

#[test]
fn a_background_compaction_that_fails_is_reported_by_close_and_not_retried_at_every_write() {
    let disk = hrnn::sim::SimDisk::new();
    let values: Vec<f32> = (0..2000).map(|i| i as f32).collect();
    let first = |count: usize| hrnn::Vectors::new(&values[..count], 1).unwrap();
    disk.pack("store", &first(0), &hrnn::PackOptions::new().max_k(2)).unwrap();
    let store = disk.open_writable("store", &hrnn::WriteOptions::new()).unwrap();
    let before = disk.calls();
    store.insert(&first(1)).unwrap();
    // The first call after those of the next insert is the compaction's.
    let call = 2 * disk.calls() - before;
    disk.fail(call..call + 1, Fault::Io);
    store.insert(&first(2000)).unwrap();
    while store.is_compacting() {
        std::thread::yield_now();
    }
    store.insert(&first(1)).unwrap();
    assert!(store.close().unwrap_err().to_string().contains("simulated Io"));
    let info = disk.open("store").unwrap().snapshot().info();
    assert_eq!((info.vectors, info.generation), (2002, 1));
}

#[test]
fn a_file_system_without_directory_syncs_or_sizes_runs_every_workload_and_loses_nothing() {
    for (name, workload) in WORKLOADS {
        let run = Run::new(1);
        run.disk.fail(0..usize::MAX, Fault::Limited);
        workload(&run).unwrap();
        assert!(["sync", "measure"].iter().all(|kind| run.disk.failures().contains(kind)));
        for (step, timeline) in (0..=run.disk.steps()).zip(run.timelines().iter().cycle()) {
            let (cut, allowed) =
                (run.disk.power_cut(step, step as u64), timeline.allowed(step, true));
            within(|| format!("{name}: step {step}"), || check(&cut, timeline.path, &allowed));
        }
    }
}

#[test]
fn a_header_that_stays_bad_is_read_a_few_times_and_then_reported() {
    let run = Run::new(1);
    run.pack(3).unwrap();
    let calls_to_open = || {
        let before = run.disk.calls();
        (run.disk.open("store").map(drop), run.disk.calls() - before)
    };
    let (_, sound) = calls_to_open();
    run.disk.put("store/log-000001", &[0; 64]).unwrap();
    let (opened, calls) = calls_to_open();
    assert!(matches!(opened, Err(hrnn::Error::Damaged { section: "header", .. })));
    assert!((sound + 8..sound + 20).contains(&calls), "{calls} calls, and {sound} if it is sound");
}
