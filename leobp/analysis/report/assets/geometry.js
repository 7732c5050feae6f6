// Where a cone from a satellite meets the WGS84 ellipsoid: the twin of geometry/earth.py, tested against it.
const RADIAN = Math.PI / 180;
const EQUATOR_KM = 6378.137;
const POLE_KM = EQUATOR_KM * (1 - 1 / 298.257223563);

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
// The vector a × p + b × q.
const mix = (a, p, b, q) => [a[0] * p + b[0] * q, a[1] * p + b[1] * q, a[2] * p + b[2] * q];
const unit = (a) => mix(a, 1 / Math.sqrt(dot(a, a)), a, 0);
const toSphere = (a) => [a[0] / EQUATOR_KM, a[1] / EQUATOR_KM, a[2] / POLE_KM];
const nearLongitude = (lon, middle) => lon - 360 * Math.round((lon - middle) / 360);

function earthFixed(lat, lon, altKm) {
  const sine = Math.sin(lat * RADIAN);
  const squeeze = (POLE_KM / EQUATOR_KM) ** 2;
  const normal = EQUATOR_KM / Math.sqrt(1 - (1 - squeeze) * sine * sine);
  const across = (normal + altKm) * Math.cos(lat * RADIAN);
  return [across * Math.cos(lon * RADIAN), across * Math.sin(lon * RADIAN), (normal * squeeze + altKm) * sine];
}

// A ray that passes over the limb gives the horizon below it.
function groundHit(satellite, direction) {
  const origin = toSphere(satellite);
  const ray = unit(toSphere(direction));
  const squaredRadius = dot(origin, origin);
  const along = dot(origin, ray);
  const discriminant = along * along - squaredRadius + 1;

  let point;
  if (discriminant >= 0 && along < 0) {
    point = mix(origin, 1, ray, -along - Math.sqrt(discriminant));
  } else {
    const sideways = unit(mix(ray, 1, origin, -along / squaredRadius));
    point = mix(origin, 1 / squaredRadius, sideways, Math.sqrt(1 - 1 / squaredRadius));
  }

  const [x, y, z] = point;
  return [Math.atan2(y, x) / RADIAN, Math.atan2(z * EQUATOR_KM / POLE_KM, Math.hypot(x, y)) / RADIAN];
}

// The outline, as [lon, lat] pairs without jumps, of a beam whose axis meets the ground at (lat, lon).
function footprint(satellite, lat, lon, halfAngleDeg, points) {
  const axis = unit(mix(earthFixed(lat, lon, 0), 1, satellite, -1));
  const first = unit(cross(axis, Math.abs(axis[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
  const second = cross(first, axis);
  const halfAngle = halfAngleDeg * RADIAN;

  const ring = [];
  let lastLon = lon;
  for (let step = 0; step <= points; step++) {
    const turn = 2 * Math.PI * step / points;
    const outwards = mix(first, Math.cos(turn), second, Math.sin(turn));
    const [hitLon, hitLat] = groundHit(satellite, mix(axis, Math.cos(halfAngle), outwards, Math.sin(halfAngle)));
    lastLon = nearLongitude(hitLon, lastLon);
    ring.push([lastLon, hitLat]);
  }

  // A ring around a pole is closed along the edge of the map.
  const firstLon = ring[0][0];
  const pole = 90 * Math.sign(lat);
  if (Math.abs(lastLon - firstLon) > 180) ring.push([lastLon, pole], [firstLon, pole]);
  return ring;
}
