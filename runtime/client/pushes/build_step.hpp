#pragma once

#include <shoal/files.capnp.h>
#include <shoal/schemas.capnp.h>

#include "runtime/client/pushes/file_job.hpp"
#include "storage/build/change_patches.hpp"
#include "storage/build/change_source.hpp"
#include "storage/schemas/schema_choice.hpp"

namespace shoal {

/// Reading a job's input into chunk files, as a push and a build both do.
struct BuildStep {
  FileJob* job = nullptr;
  ReaderOptions reader;
  BuildOptions build;
  SchemaChoice schema;
  /// Empty for a build that is for no store in particular.
  SchemaChooser choose_schema;

  /// `request` is a Push or a BuildRequest. The job must outlive the step.
  template <class Request>
  static Result<BuildStep> of(FileJob& job, Request request) {
    return of(job, request.getKeys(), request.getReading(), request.getBuilding(),
              request.getSerialization());
  }
  static Result<BuildStep> of(FileJob& job, wire::KeyOptions::Reader keys, wire::FileOptions::Reader reading,
                              wire::VersionOptions::Reader building,
                              wire::SchemaOptions::Reader serialization);

  Result<BuildReport> run(const std::string& folder) const;
  /// Reads the input as changes to a build.
  Result<ChangePatches> run_changes(const Deletions& deletions, const Manifest& base,
                                    const std::string& folder) const;
  Result<TrainedDictionary> train(const std::string& folder) const;
};

}  // namespace shoal
