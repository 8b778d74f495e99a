#include "common/parallel.hpp"

#include <algorithm>
#include <chrono>
#include <future>
#include <vector>

namespace qapviz {

void run_watched(int threads, const std::function<void(int, const Stop&)>& work,
                 const std::function<bool()>& should_stop) {
  Stop stop{false};
  const auto guarded = [&](int thread) {
    try {
      work(thread, stop);
    } catch (...) {
      stop = true;
      throw;
    }
  };
  std::vector<std::future<void>> workers;  // destroying one waits for its thread
  try {
    for (int thread = 0; thread < threads; ++thread)
      workers.push_back(std::async(std::launch::async, guarded, thread));
    for (auto& worker : workers) {
      while (worker.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready)
        if (should_stop()) stop = true;
      worker.get();
    }
  } catch (...) {
    stop = true;
    throw;
  }
}

void for_each_task(int64_t count, int threads,
                   const std::function<void(int64_t, int, const Stop&)>& task, const Watch& watch) {
  std::atomic<int64_t> next{0}, done{0};
  run_watched(
      int(std::min<int64_t>(threads, count)),
      [&](int thread, const Stop& stop) {
        for (int64_t index; (index = next++) < count && (index == 0 || !stop); ++done)
          task(index, thread, stop);
      },
      [&] { return watch(double(done)); });
}

void share_out(int count, int threads, const std::function<void(int)>& task) {
  std::atomic<int> next{0};
  const auto work = [&] {
    for (int index; (index = next++) < count;) task(index);
  };
  std::vector<std::future<void>> others;
  for (int thread = 1; thread < std::min(threads, count); ++thread)
    others.push_back(std::async(std::launch::async, work));
  work();
  for (auto& other : others) other.get();
}

}  // namespace qapviz
