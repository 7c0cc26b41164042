#pragma once

#include <memory>

#include "storage/build/builder.hpp"

namespace shoal {

class ObjectStore;

/// A build that is written to an object store, in one piece or by many tasks that each make some partitions.
///
/// A task writes only under `_attempts/`, with a name of its own, and finish() is told which attempts count.
/// So one that is repeated, is killed or outlives the job cannot touch the build. Every call blocks.
class BuildDestination {
 public:
  /// Partitions from `first` up to, but not including, `end`.
  struct Range {
    std::uint32_t first = 0;
    std::uint32_t end = 0;

    /// "FIRST-END"
    static std::optional<Range> parse(std::string_view text);
  };

  /// `url` is an absolute path, or a URL.
  static Result<BuildDestination> open(const std::string& url, const std::string& credentials_file);

  /// Refuses a place that holds anything but earlier attempts.
  Result<> check_unused() const;

  /// Copies a finished build there, with its manifest last.
  Result<> put_build(const std::string& folder, const Manifest& manifest) const;

  // Each `put` gives the name of its attempt.
  Result<std::string> put_dictionary(std::string_view dictionary) const;
  Result<std::string> get_dictionary(const std::string& attempt) const;
  /// Copies a build that must have no records outside the range.
  Result<std::string> put_part(const std::string& folder, const Manifest& manifest, Range range) const;

  /// Makes the build of parts whose ranges cover every partition once, and removes all attempts. With
  /// the same attempts it can be repeated, whether it was interrupted or not.
  Result<Manifest> finish(const std::vector<std::string>& attempts) const;

 private:
  BuildDestination(std::string url, std::shared_ptr<ObjectStore> store)
      : url_(std::move(url)), store_(std::move(store)) {}

  Result<> put_files(const std::string& folder, const Manifest& manifest, const std::string& prefix) const;
  Result<> put_manifest(const Manifest& manifest, const std::string& prefix) const;
  /// Also gives the attempt that has each partition.
  Result<Manifest> join(const std::vector<std::string>& attempts, std::vector<std::string>& owners) const;
  /// The finished build, if there is one and the attempts made it.
  Result<std::optional<Manifest>> find_finished(const std::vector<std::string>& attempts) const;
  /// Records which attempts are being moved into place, so that the files of two sets are never mixed.
  Result<> commit_to(std::vector<std::string> attempts) const;
  /// Does nothing if the file has been moved already.
  Result<> move_into_place(const std::string& attempt, const std::string& file) const;
  void remove_attempts() const;

  std::string url_;
  std::shared_ptr<ObjectStore> store_;
};

}  // namespace shoal
