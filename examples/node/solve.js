// Stream a job and select a solution, from the .proto files alone: npm install && node solve.js [HOST:PORT]
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const includeDirs = [fileURLToPath(new URL("../../protos", import.meta.url))];
const schema = loader.loadSync("paretod/v1/service.proto", { includeDirs, longs: Number, enums: String, defaults: true });
const { OptimizerService } = grpc.loadPackageDefinition(schema).paretod.v1;
const client = new OptimizerService(process.argv[2] ?? "127.0.0.1:50051", grpc.credentials.createInsecure());

const spec = {
  problem: {
    formula: {
      variables: [{ name: "x", real: { lower: { values: [-1] }, upper: { values: [3] } } }],
      objectives: [
        { name: "near", minimize: "x^2" },
        { name: "far", minimize: "(x - 2)^2 + sin(5 * x) / 4" },
      ],
    },
  },
  stop: { generations: 50 },
  snapshotEvery: 25,
  seed: 1,
};

let job;
for await (const message of client.Solve({ spec })) {
  job = message.job ?? job;
  for (const { generation, front, hypervolume } of message.snapshots) {
    console.log(`generation ${generation}: ${front.objectives.shape[0]} solutions, hypervolume ${hypervolume.toFixed(3)}`);
  }
}

const select = promisify(client.SelectSolution.bind(client));
const { best, result } = await select({ jobId: job.id, namedWeights: { near: 3, far: 1 } });
console.log(`${job.state}: the choice is x = ${result.front.variables[0].reals[best].toFixed(3)}`);
client.close();
