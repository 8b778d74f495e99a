// Work on threads, watched from the calling thread for time limits, Ctrl-C and progress.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

namespace qapviz {

// Set when work must wind up and keep what it has.
using Stop = std::atomic<bool>;

// Takes the work done so far, and returns true to stop.
using Watch = std::function<bool(double)>;

// Runs work(thread, stop) on each of `threads` threads. Meanwhile the calling thread asks
// `should_stop` every 20 ms. An exception from either side stops the rest and is rethrown.
void run_watched(int threads, const std::function<void(int, const Stop&)>& work,
                 const std::function<bool()>& should_stop);

// Runs task(index, thread, stop) for each index below `count`, taken in order. After a stop no
// new task begins, except that task 0 always runs, so that there is something to return.
void for_each_task(int64_t count, int threads,
                   const std::function<void(int64_t, int, const Stop&)>& task, const Watch& watch);

// Runs task(index) for each index below `count`, on the calling thread and threads - 1 more. For
// short work: nothing watches it.
void share_out(int count, int threads, const std::function<void(int)>& task);

}  // namespace qapviz
